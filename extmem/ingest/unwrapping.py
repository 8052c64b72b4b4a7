"""From a file or a pipe to its documents, through however many layers of packing."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from extmem.errors import InputError
from extmem.ingest.files import FileContent, fingerprint, streamed, unreadable
from extmem.ingest.formats import BYTES, TEXT, Format, format_of
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks, chunks_of
from extmem.ingest.text import UTF8_WITH_MARK, suspected_encoding

_MOST_LAYERS = 8


def documents_in(
    path: str, status: os.stat_result | None, is_named: bool, reading: Reading
) -> Arrivals:
    """`status` is None for standard input."""
    if status is None:
        if sys.stdin is None:
            raise InputError("standard input is closed; name a file instead")
        chunks = _read(path, chunks_of(sys.stdin.buffer))
        yield from _unwrapped(IncomingFile(path, chunks, {}, True), reading)
    elif stat.S_ISREG(status.st_mode) and status.st_size:
        yield from _in_regular_file(path, status, is_named, reading)
    else:  # files in /proc claim to be empty, so an empty file is read like a pipe
        with _opened(path) as pipe:
            chunks = _read(path, chunks_of(pipe))
            yield from _unwrapped(IncomingFile(path, chunks, {}, is_named), reading)


def _in_regular_file(
    path: str, status: os.stat_result, is_named: bool, reading: Reading
) -> Arrivals:
    """A plain file is left for its builder to read."""
    content, extras = FileContent.of(path, status), dict[str, Any](source=fingerprint(status))
    glimpse = IncomingFile(path, _on_demand(content), extras, is_named)
    entry = format_of(glimpse, reading)
    encoding = suspected_encoding(glimpse.head, reading.options.encoding) if entry is TEXT else None
    if entry in (TEXT, BYTES) and encoding in (None, UTF8_WITH_MARK):
        reading.formats[entry.name] += 1
        is_text, start = (
            entry is TEXT and b"\0" not in glimpse.head,
            len(encoding.mark if encoding else b""),
        )
        yield Incoming(path, content, extras | {"encoding": encoding}, is_text, start, file=path)
        return
    del glimpse
    with _opened(path) as file:
        listed, reading.file = FileContent.of(path, os.fstat(file.fileno())), file

        def again() -> Chunks:
            file.seek(0)
            return _read(path, streamed(file, listed))

        try:
            whole = IncomingFile(path, again(), extras, is_named, file, again)
            yield from _unwrapped(whole, reading, entry)
        finally:
            reading.file = None
        # A file that is read here and there cannot merely have been appended to.
        now = os.fstat(file.fileno())
        if entry.seeks and (now.st_size, now.st_mtime_ns) != listed[1:3]:
            raise listed.rewritten()


def _unwrapped(
    file: IncomingFile, reading: Reading, entry: Format | None = None, layers: int = 0
) -> Arrivals:
    if layers > _MOST_LAYERS:
        raise InputError(
            f"{file.name}: it is packed more than {_MOST_LAYERS} times over; unpack it first"
        )
    entry = entry or format_of(file, reading)
    reading.formats[entry.name] += 1
    for found in entry.read(file, reading):
        if isinstance(found, IncomingFile):
            yield from _unwrapped(found, reading, None, layers + 1)
        else:
            yield found and found._replace(file=file.name)
        del found


def _on_demand(content: FileContent) -> Chunks:
    """Most files are known by their head, so that is read alone."""
    at, step = 0, HEAD_BYTES
    while at < content.size:
        yield content.read(at, min(step, content.size - at))
        at, step = at + step, CHUNK_BYTES


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        yield file


def _read(path: str, chunks: Chunks) -> Chunks:
    try:
        yield from chunks
    except OSError as error:
        raise unreadable(path, error) from None
