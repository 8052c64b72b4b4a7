"""Results go to standard output, as UTF-8; everything else goes to standard error."""

import codecs
import json
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TextIO

from extmem._util.deep_json import at_any_depth
from extmem._util.printable import printable
from extmem.errors import UsageError


class Output:
    def __init__(self, as_json: bool) -> None:
        if sys.stdout is None:
            raise UsageError("standard output is closed; redirect it to /dev/null instead")
        self.as_json = as_json
        self.is_terminal = sys.stdout.isatty()
        self._stream = sys.stdout.buffer

    def text(self, text: str) -> None:
        """Write text that is ours, or has been through `printable`."""
        self.data(text.encode())

    def line(self, text: str) -> None:
        self.text(text + "\n")

    def record(self, record: object) -> None:
        self.line(at_any_depth(json.dumps, record))

    def record_with_text(self, fields: dict[str, object], chunks: Iterable[bytes]) -> None:
        """Write a record whose last field, `text`, may be larger than memory."""
        self.text(json.dumps({**fields, "text": ""}).removesuffix('"}'))
        for text in _decoded(chunks):
            self.text(json.dumps(text)[1:-1])
        self.line('"}')

    def document(self, chunks: Iterable[bytes]) -> None:
        """Write a document's bytes: exactly, unless a terminal would act on them."""
        if self.is_terminal:
            chunks = (printable(text, keep_lines=True).encode() for text in _decoded(chunks))
        for chunk in chunks:
            self.data(chunk)

    def flush(self) -> None:
        self._stream.flush()

    def data(self, data: bytes) -> None:
        self._stream.write(data)
        if self.is_terminal:
            self._stream.flush()


def note(message: str, end: str = "\n") -> None:
    """A note that cannot be written changes neither the results nor the exit status."""
    if sys.stderr is not None:
        try:
            print(printable(message), end=end, file=sys.stderr, flush=True)
        except OSError:
            discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Python flushes its streams as it exits, and would complain of the same failure."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    return codecs.iterdecode(chunks, "utf-8", "surrogateescape")
