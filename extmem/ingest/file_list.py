"""A list of files, by lines or by zero bytes, as `find` and `git ls-files` print one."""

import os
import sys
from collections.abc import Iterator

from extmem._util.text_encodings import encoding_of
from extmem.errors import InputError
from extmem.ingest.files import unreadable
from extmem.ingest.name_sets import PathSet
from extmem.ingest.places import ancestors
from extmem.ingest.streams import (
    HEAD_BYTES,
    Chunks,
    Spool,
    chunks_of,
    peek,
    split_at,
    with_plain_newlines,
)


class FileList:
    """It is kept, since a build goes through it twice and it may have come through a pipe."""

    def __init__(self, path: str, directory: str, base: str) -> None:
        """`base` is the directory that its paths start from."""
        self.path, self._base = path, base
        try:
            with open(
                sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-"
            ) as file:
                self._spool = Spool(directory, chunks_of(file))
        except OSError as error:
            raise unreadable(path, error) from None
        self._spellings: dict[str, str] | None = None
        self._paths = PathSet(map(self._absolute, self))

    def __iter__(self) -> Iterator[str]:
        head, chunks = peek(self._spool.chunks(), 2 * HEAD_BYTES)
        try:
            # Short names between zero bytes could pass for UTF-16, but they have no line end.
            if (encoding := encoding_of(head)) and (encoding.marked or b"\n" in head):
                head, chunks = peek(encoding.to_utf8(chunks), 2 * HEAD_BYTES)
            ended = chunks if b"\0" in head else _ended_by_zeros(chunks)
            yield from map(os.fsdecode, split_at(b"\0", ended))
        except UnicodeError:
            raise InputError(
                f"{self.path}: it is not in the encoding of its mark; save it as UTF-8"
            ) from None

    def name_of(self, path: str) -> str | None:
        """How it spells an absolute path that it has, or that lies in a directory that it has."""
        top = next((top for top in ancestors(path) if top in self._paths), None)
        if top is None or (top != path and self.goes_into(top)):
            return None
        if self._spellings is None:
            self._spellings = {self._absolute(name): name for name in self}
        name = self._spellings[top]
        return name if top == path else os.path.join(name, os.path.relpath(path, top))

    def goes_into(self, directory: str) -> bool:
        """Whether it lists what lies in a directory, which then need not be walked."""
        return self._paths.has_below(self._absolute(directory).rstrip("/"))

    def _absolute(self, path: str) -> str:
        return os.path.normpath(os.path.join(self._base, path))


def _ended_by_zeros(lines: Chunks) -> Chunks:
    return (chunk.replace(b"\n", b"\0") for chunk in with_plain_newlines(lines))
