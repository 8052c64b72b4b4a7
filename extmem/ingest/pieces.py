"""What a build consumes: pieces of documents, and batches of small ones."""

import codecs
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from extmem._util.deep_json import DECODER, at_any_depth
from extmem.ingest.files import FileContent

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False)


class Piece(NamedTuple):
    """The bytes [offset, offset + length) of a document."""

    document: int
    name: str
    extras: bytes  # for the document table: a JSON object, or empty
    offset: int
    length: int
    is_last: bool
    content: FileContent | bytes
    content_offset: int  # of the piece's first byte
    unknown_encoding: bool = False
    origin: int = 0  # as in `Incoming`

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


class Batch(NamedTuple):
    """Whole small documents, which go into a segment together."""

    names: list[str]
    texts: list[bytes]
    extras: list[bytes]
    origins: list[int]
    ids: Sequence[int]
    unknown_encoding: bool = False

    def part(self, start: int, stop: int | None = None) -> "Batch":
        names, texts, extras, origins, ids, unknown_encoding = self
        which = slice(start, stop)
        return Batch(
            names[which], texts[which], extras[which], origins[which], ids[which], unknown_encoding
        )

    def piece(self, at: int) -> Piece:
        heading, text = (self.ids[at], self.names[at], self.extras[at]), self.texts[at]
        return Piece(*heading, 0, len(text), True, text, 0, self.unknown_encoding, self.origins[at])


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


def as_json(value: object) -> bytes:
    """Escapes would join two lone surrogates into one character, so there are none."""
    try:
        return at_any_depth(_ENCODER.encode, value).encode(errors="surrogatepass")
    except ValueError:  # JSON has no NaN and no infinity, so they are kept as their names
        return as_json(json.loads(json.dumps(value, ensure_ascii=False), parse_constant=str))


def from_json(spelled: bytes) -> Any:
    return at_any_depth(DECODER.decode, spelled.decode(errors="surrogatepass"))


def named_values(extras: dict[str, Any], name: str) -> list[tuple[str, Any]]:
    """The field that named a record, with its value. Among the extras, null stands for the name."""
    named = extras.get("named")
    pairs = named.items() if isinstance(named, dict) else ()
    return [(field, name if value is None else value) for field, value in pairs]


def extras_of(**fields: object) -> bytes:
    given = {name: value for name, value in fields.items() if value}
    return as_json(given) if given else b""
