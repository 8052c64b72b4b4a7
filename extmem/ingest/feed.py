"""Hand out pieces of a chosen size, and keep a receipt for all that was handed out."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate, count
from operator import add
from typing import NamedTuple, TypeAlias

from extmem.ingest.files import Excerpt, FileContent
from extmem.ingest.pieces import Batch, Piece, Utf8Check, from_json

# None comes just before a reader takes more memory.
Pieces: TypeAlias = Iterator[Piece | Batch | None]
_GATHERED_BYTES, _BYTES_A_DOCUMENT = 256 << 10, 128
_DIGITS = 32  # of a receipt's digest. One of format 1 or 2 has 64, and is made in another way.
_APART = "+"


class Receipt(NamedTuple):
    """A place in the input, and a digest by which a resumed build knows the input up to there."""

    document: int
    offset: int
    digest: str

    @property
    def is_apart(self) -> bool:
        """Whether another feed gave it. Its digest, and the next, then start after the last."""
        return self.digest.startswith(_APART)

    def apart(self, first: int) -> "Receipt":
        """For a feed whose documents follow so many others."""
        return Receipt(first + self.document, self.offset, _APART + self.digest)


class Feed:
    """It shows the first document of a batch as a piece, so no caller has to know of batches."""

    def __init__(self, pieces: Pieces, reserved: Callable[[], int] = int) -> None:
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
        self._pieces = _gathered(pieces)
        self._next: Piece | None = None
        self._batch: Batch | None = None
        self._taken = 0  # of its documents. `_next` is the one after those, or the rest of it.
        self._place = (0, 0)
        self._begin_digests()

    def _begin_digests(self) -> None:
        """Apart, these are the same however the documents were batched."""
        self._names, self._extras, self._texts = (hashlib.sha256() for _ in range(3))

    def go_on_from(self, receipt: Receipt) -> None:
        """Another feed has given the documents up to there."""
        self._place = receipt[:2]
        self._begin_digests()

    @property
    def receipt(self) -> Receipt:
        digests = (each.digest() for each in (self._names, self._extras, self._texts))
        return Receipt(*self._place, hashlib.sha256(b"".join(digests)).hexdigest()[:_DIGITS])

    @property
    def bytes_waiting(self) -> int:
        return self._next.length if self._next else 0

    def peek(self, leaves_room: Callable[[int], bool] = lambda _: True) -> Piece | None:
        """The next piece; or None at the end, or if the caller cannot leave the readers room."""
        if self._next is None and self._batch and self._taken < len(self._batch.ids):
            self._next = self._batch.piece(self._taken)
        elif self._next is None:
            self._batch, self._taken = None, 0
            for piece in self._pieces:
                if isinstance(piece, Batch):
                    self._batch, piece = piece, piece.piece(0)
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
            stamp = (
                b"" if isinstance(content, bytes) else b"%d %d" % (content.size, content.modified)
            )
            self._note_headings([piece.name], [stamp or piece.extras])
        if isinstance(content, bytes):
            self._texts.update(piece.read())
        self.bytes_taken += piece.length
        self._taken += piece.is_last
        end = (piece.document, piece.offset + piece.length)
        self._place = (piece.document + 1, 0) if piece.is_last else end
        return piece

    def take_batch(self, positions: int, ids: range) -> Batch | None:
        """From the piece shown on, whole documents of these ids that fit with their separators."""
        if self._batch is None or self._next is None or self._next.offset:
            return None
        batch = self._batch.part(self._taken)
        ends = list(map(add, accumulate(map(len, batch.texts)), count(1)))
        if not (size := min(bisect_right(ends, positions), bisect_left(batch.ids, ids.stop))):
            return None
        batch, self._next, self._taken = batch.part(0, size), None, self._taken + size
        self._note_headings(batch.names, batch.extras)
        self._texts.update(joined := b"".join(batch.texts))
        if batch.unknown_encoding and not joined.isascii():
            pairs = zip(batch.ids, batch.texts, strict=True)
            self.not_utf8.update(n for n, text in pairs if not Utf8Check().accepts(text, True))
        self.bytes_taken += len(joined)
        self._place = (batch.ids[-1] + 1, 0)
        return batch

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

    def _note_headings(self, names: list[str], extras: list[bytes]) -> None:
        self._names.update("\0".join([*names, ""]).encode(errors="surrogatepass"))
        self._extras.update(b"\0".join([*extras, b""]))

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
        earlier = hashlib.sha256() if len(receipt.digest) > _DIGITS + len(_APART) else None
        while self._place < receipt[:2] and (piece := self.peek()) is not None:
            if earlier or not self.take_batch(step, range(receipt.document)):
                inside = piece.document == receipt.document
                piece = self.take(min(step, receipt.offset - piece.offset) if inside else step)
                if earlier:
                    earlier.update(_as_digested_earlier(piece))
        if receipt.is_apart:
            is_same = receipt == self.receipt.apart(0)
            self.go_on_from(receipt)
            return is_same
        return receipt == (Receipt(*self._place, earlier.hexdigest()) if earlier else self.receipt)


def _as_digested_earlier(piece: Piece) -> bytes:
    if isinstance(content := piece.content, FileContent):
        return (
            b"" if piece.offset else ascii((piece.name, (content.size, content.modified))).encode()
        )
    fields = from_json(piece.extras or b"{}")
    earlier = {key: value for key, value in fields.items() if key not in ("named", "cells")}
    extras = json.dumps(earlier, separators=(",", ":")) if earlier else ""
    return (b"" if piece.offset else ascii((piece.name, extras)).encode()) + piece.read()


def _gathered(pieces: Pieces) -> Pieces:
    """Make batches of the small documents that come one by one."""
    held, size = list[Piece](), 0
    try:
        for piece in pieces:
            weight = _weight(piece)
            is_alike = (
                held
                and isinstance(piece, Piece)
                and piece.unknown_encoding == held[0].unknown_encoding
            )
            if held and (size + weight > _GATHERED_BYTES or not is_alike):
                yield _batch_of(held)
                held, size = [], 0
            if isinstance(piece, Piece) and weight < _GATHERED_BYTES:
                held.append(piece)
                size += weight
            else:
                yield piece
            del piece
    except Exception:  # what came before a bad record still fills segments, which can be resumed
        yield from [_batch_of(held)] if held else ()
        raise
    yield from [_batch_of(held)] if held else ()


def _weight(piece: Piece | Batch | None) -> int:
    """Only a whole document that is in memory can join a batch."""
    if not (isinstance(piece, Piece) and isinstance(piece.content, bytes)):
        return _GATHERED_BYTES
    size = _BYTES_A_DOCUMENT + len(piece.name) + len(piece.extras) + piece.length
    return size if piece.is_last and not piece.offset else _GATHERED_BYTES


def _batch_of(pieces: list[Piece]) -> Batch:
    ids, names, extras, *_, unknown_encodings, origins = map(list, zip(*pieces, strict=True))
    return Batch(names, list(map(Piece.read, pieces)), extras, origins, ids, unknown_encodings[0])
