"""Pieces of documents: what a build consumes, and what a cluster's tasks are made of."""

import codecs
import hashlib
import json
import os
import time
from typing import NamedTuple

from extmem.errors import InputError


class FileContent(NamedTuple):
    """A regular file as it was when it was listed. Whoever builds its segment reads it."""

    path: str
    size: int
    modified: int
    inode: int

    def read(self, offset: int, length: int) -> bytes:
        try:
            descriptor = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
            try:
                same = os.fstat(descriptor).st_ino == self.inode
                data = os.pread(descriptor, length, offset) if same else b""
            finally:
                os.close(descriptor)
        except OSError as error:
            raise unreadable(self.path, error) from None
        if len(data) != length:
            raise InputError(
                f"{self.path}: it was replaced or cut short during the build; "
                "build from a copy, or pipe it in"
            )
        return data


class Piece(NamedTuple):
    """The bytes [offset, offset + length) of a document."""

    document: int
    name: str
    extras: str  # for its record in the document table: a JSON object, or empty
    offset: int
    length: int
    is_last: bool
    content: FileContent | bytes
    content_offset: int  # of the piece's first byte
    unknown_encoding: bool = False

    def read(self) -> bytes:
        if isinstance(self.content, bytes):
            return self.content[self.content_offset : self.content_offset + self.length]
        return self.content.read(self.content_offset, self.length)

    def split(self, length: int) -> tuple["Piece", "Piece"]:
        first = self._replace(length=length, is_last=False)
        rest = self._replace(
            offset=self.offset + length,
            length=self.length - length,
            content_offset=self.content_offset + length,
        )
        return first, rest


class Utf8Check:
    """Whether the chunks of a text are UTF-8."""

    def __init__(self) -> None:
        self._unfinished = b""

    def accepts(self, chunk: bytes, is_last: bool) -> bool:
        if not self._unfinished and chunk.isascii():
            return True
        data = self._unfinished + chunk
        try:
            self._unfinished = data[codecs.utf_8_decode(data, "strict", is_last)[1] :]
        except UnicodeDecodeError:
            return False
        return True


def unreadable(path: str, error: OSError) -> InputError:
    return InputError(
        f"{path}: {error.strerror or error}; correct it or leave it out of the inputs"
    )


def extras_of(**fields: object) -> str:
    given = {name: value for name, value in fields.items() if value}
    try:
        return json.dumps(given, separators=(",", ":"), allow_nan=False) if given else ""
    except ValueError:  # JSON has no NaN and no infinity, so they are kept as their names
        return extras_of(**json.loads(json.dumps(given), parse_constant=str))


def fingerprint(status: os.stat_result) -> str:
    """What changes whenever a file does. A file changed within this tick of its clock has none."""
    tick = 2 * 10**9 if status.st_ctime_ns % 10**9 == 0 else 20 * 10**6
    if time.time_ns() - status.st_ctime_ns < tick:
        return ""
    fields = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
    return hashlib.blake2b(repr(fields).encode(), digest_size=8).hexdigest()
