"""Hand out pieces of a chosen size, and keep a receipt for all that was handed out."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from extmem.ingest.files import Excerpt, FileContent
from extmem.ingest.pieces import Piece, Utf8Check


class Receipt(NamedTuple):
    """A place in the input, and a digest by which a resumed build knows the input up to there."""

    document: int
    offset: int
    digest: str


class Feed:
    def __init__(self, pieces: Iterator[Piece | None], reserved: Callable[[], int] = int) -> None:
        self.reserved = reserved
        """The memory that the readers behind it take."""
        self.not_utf8: set[int] = set()
        self._checking: tuple[int, Utf8Check] | None = None
        self.excerpts: list[Excerpt] = []
        """What was read of any file that this feed has only a part of. Its owner confirms them."""
        self._excerpt: tuple[int, Excerpt] | None = None  # with its offset in its document
        self.whole_file: Excerpt | None = None
        """The latest file that it has read from start to end."""
        self.bytes_taken = 0
        self._pieces = pieces
        self._next: Piece | None = None
        self._place = (0, 0)
        self._digest = hashlib.sha256()

    @property
    def receipt(self) -> Receipt:
        return Receipt(*self._place, self._digest.hexdigest())

    @property
    def bytes_waiting(self) -> int:
        return self._next.length if self._next else 0

    def peek(self, leaves_room: Callable[[int], bool] = lambda _: True) -> Piece | None:
        """The next piece; or None at the end, or if the caller cannot leave the readers room."""
        if self._next is None:
            for piece in self._pieces:
                self._next = piece
                if piece is not None or not leaves_room(self.reserved()):
                    break
            else:
                self._end_excerpt(is_last=False)
        return self._next if leaves_room(self.reserved()) else None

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
        if isinstance(piece.content, FileContent):
            at = piece.content_offset
            offset, excerpt = self._excerpt or (piece.offset, Excerpt(piece.content, at, at))
            self._excerpt = offset, excerpt.extended(data)
            if piece.is_last:
                self._end_excerpt(is_last=True)
        if piece.unknown_encoding:
            if self._checking is None or self._checking[0] != piece.document:
                self._checking = piece.document, Utf8Check()
                checked = data.lstrip(bytes(range(0x80, 0xC0))) if piece.offset else data
            if not self._checking[1].accepts(checked, piece.is_last):
                self.not_utf8.add(piece.document)
        return data

    def _end_excerpt(self, is_last: bool) -> None:
        if self._excerpt is not None:
            (offset, excerpt), self._excerpt = self._excerpt, None
            excerpt.confirm()
            if offset or not is_last:
                self.excerpts.append(excerpt)
            else:
                self.whole_file = excerpt

    def skip_to(self, receipt: Receipt, step: int = 1 << 24) -> bool:
        """Pass over input that is already indexed, and say whether it is the same as it was."""
        while self._place < receipt[:2] and (piece := self.peek()) is not None:
            inside = piece.document == receipt.document
            self.take(min(step, receipt.offset - piece.offset) if inside else step)
        return self.receipt == receipt
