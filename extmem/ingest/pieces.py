"""Pieces of documents: what a build consumes, and what a cluster's tasks are made of."""

import codecs
import json
from typing import NamedTuple

from extmem.ingest.files import FileContent

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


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
    origin: int = 0  # as in `Incoming`
    id_length: int = 0  # so much of its name also finds it, as a sequence's first word does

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


def extras_of(**fields: object) -> str:
    given = {name: value for name, value in fields.items() if value}
    try:
        return _ENCODER.encode(given) if given else ""
    except ValueError:  # JSON has no NaN and no infinity, so they are kept as their names
        return extras_of(**json.loads(json.dumps(given), parse_constant=str))
