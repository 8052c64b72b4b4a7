"""The text of a segment, in compressed frames that can be read from any position.

Frame f holds positions [f * frame_size, (f + 1) * frame_size). A separator between documents takes
a position, where the frame has a zero byte. Frames follow one another across page edges:

    u16 compressed size | u16 newlines | zstd(the bytes, then each separator's offset as u16)

A B-tree holds a sample for each run of frames that start in one page: the first one's number, its
offset in the stream, and the newlines before it.
"""

import struct
from collections.abc import Callable
from functools import lru_cache, partial
from threading import get_ident
from typing import Any
from weakref import ref

from extmem.structures._frames import newlines_in, text_of
from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search

HEADER = struct.Struct("<HH")
SAMPLE = struct.Struct("<QQQ")


class Frames:
    def __init__(self, parts: StoredParts) -> None:
        self.length: int = parts.facts["positions"]
        self.frame_size: int = parts.facts.number("frame_size", 1, 1 << 16)
        self._stream = parts.extents["text"]
        self.dictionary, self._reference = parts.resident["dictionary"], ref(self)
        self._samples = BTree(
            parts.extents["samples"], parts.resident["samples"], 3, parts.facts["samples"]
        )

    @property
    def page_count(self) -> int:
        return self._stream.page_count

    def read(self, start: int, stop: int, phase: str = "text") -> Search[bytes]:
        """The bytes at these positions."""
        return self._text(*(yield from self._fetch(start, stop, phase)), start, stop)

    def read_later(self, start: int, stop: int, phase: str = "scan") -> Search[Callable[[], bytes]]:
        """Fetch the pages now. Any thread may decompress them, by calling the result."""
        return partial(self._text, *(yield from self._fetch(start, stop, phase)), start, stop)

    def newlines_before(self, position: int) -> Search[int]:
        """A sample has those before its run, and each frame's header those in it."""
        number, inside = divmod(position, self.frame_size)
        run = yield from self._samples.find(0, number, "lines")
        stream, first = yield from self._fetch(position, position + 1, "lines")
        start = position - inside
        total = self._text(stream, first, start, position).count(b"\n") if inside else 0
        return total + (run[2] if run else 0) + newlines_in(stream, number - first)

    def holds(self, pattern: bytes, start: int, phase: str) -> Search[bool]:
        """Whether the pattern occurs at `start`, inside one document."""
        stop = start + len(pattern)
        if start < 0 or stop > self.length:
            return False
        stream, first = yield from self._fetch(start, stop, phase)
        separators: list[int] | None = [] if 0 in pattern else None
        return self._text(stream, first, start, stop, separators) == pattern and not separators

    def _fetch(self, start: int, stop: int, phase: str) -> Search[tuple[memoryview, int]]:
        """The stream from a run's start to the end of these positions, and its first frame."""
        first, last = start // self.frame_size, (stop - 1) // self.frame_size
        run = last_run = yield from self._samples.find(0, first, phase)
        if run is not None and last >= run[3]:
            last_run = yield from self._samples.find(0, last, phase)
        if run is None or last_run is None:
            raise self._stream.damaged("lacks a frame")
        _, last_offset, _, next_frame, end, _ = last_run
        if last + 1 < next_frame:  # only a run's last frame can leave the page
            size = self._stream.payload_size
            end = min(end, last_offset - last_offset % size + size)
        return (yield from self._stream.view(run[1], end, phase)), run[0]

    def _text(
        self,
        stream: memoryview,
        first: int,
        start: int,
        stop: int,
        separators: list[int] | None = None,
    ) -> bytes:
        zstd, decompress = _decompressor(self._reference, get_ident())
        try:
            return text_of(
                stream,
                range(first * self.frame_size, self.length, self.frame_size),
                start,
                stop,
                decompress,
                zstd.frame_content_size,
                separators,
            )
        except zstd.ZstdError:
            raise self._stream.damaged("has a frame that cannot be decompressed") from None
        except MalformedData as error:
            raise self._stream.damaged(str(error)) from None


@lru_cache(maxsize=64)  # each takes 250 KB, so thousands of segments cannot all keep theirs
def _decompressor(owner: "ref[Frames]", thread: int) -> tuple[Any, Callable[[memoryview], bytes]]:
    """One for each thread. The reference is weak so that this keeps no closed index mapped."""
    import zstandard

    frames = owner()
    dictionary = (
        frames and frames.dictionary and zstandard.ZstdCompressionDict(bytes(frames.dictionary))
    )
    return zstandard, zstandard.ZstdDecompressor(dictionary or None).decompress
