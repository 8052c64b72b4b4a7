"""Hand out pieces of a chosen size, and keep a receipt for all that was handed out."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from extmem.ingest.pieces import Piece, Utf8Check


class Receipt(NamedTuple):
    """A place in the input, and a digest by which a resumed build knows the input up to there."""

    document: int
    offset: int
    digest: str


class Feed:
    def __init__(self, pieces: Iterator[Piece], reserved: Callable[[], int] = int) -> None:
        self.reserved = reserved
        """The memory that the readers behind it take."""
        self.not_utf8: set[int] = set()
        self._checking: tuple[int, Utf8Check] | None = None
        self.bytes_taken = 0
        self._pieces = pieces
        self._next: Piece | None = None
        self._place = (0, 0)
        self._digest = hashlib.sha256()

    @property
    def receipt(self) -> Receipt:
        return Receipt(*self._place, self._digest.hexdigest())

    def peek(self) -> Piece | None:
        if self._next is None:
            self._next = next(self._pieces, None)
        return self._next

    def take(self, most: int) -> Piece:
        """The piece that `peek` showed, or its first `most` bytes."""
        piece, self._next = self._next, None
        assert piece is not None
        if piece.length > most:
            piece, self._next = piece.split(most)
        content = piece.content
        if piece.offset == 0:
            stamp = None if isinstance(content, bytes) else (content.size, content.modified)
            self._digest.update(ascii((piece.name, stamp or piece.extras)).encode())
        if isinstance(content, bytes):
            self._digest.update(piece.read())
        self.bytes_taken += piece.length
        end = (piece.document, piece.offset + piece.length)
        self._place = (piece.document + 1, 0) if piece.is_last else end
        return piece

    def read(self, piece: Piece) -> bytes:
        """A piece's bytes. It notes a document of unknown encoding that is not UTF-8."""
        data = checked = piece.read()
        if piece.unknown_encoding:
            if self._checking is None or self._checking[0] != piece.document:
                self._checking = piece.document, Utf8Check()
                checked = data.lstrip(bytes(range(0x80, 0xC0))) if piece.offset else data
            if not self._checking[1].accepts(checked, piece.is_last):
                self.not_utf8.add(piece.document)
        return data

    def skip_to(self, receipt: Receipt, step: int = 1 << 24) -> bool:
        """Pass over input that is already indexed, and say whether it is the same as it was."""
        while self._place < receipt[:2] and (piece := self.peek()) is not None:
            inside = piece.document == receipt.document
            self.take(min(step, receipt.offset - piece.offset) if inside else step)
        return self.receipt == receipt
