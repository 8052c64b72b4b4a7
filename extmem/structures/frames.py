"""The text of a segment, in compressed frames that can be read from any position.

Frame f holds positions [f * frame_size, (f + 1) * frame_size). A separator between documents takes
a position, where the frame has a zero byte. Frames follow one another across page edges:

    u16 compressed size | u16 newlines | zstd(the bytes, then each separator's offset as u16)

A B-tree holds a sample for each run of frames that start in one page: the first one's number, its
offset in the stream, and the newlines before it.
"""

import struct
from collections.abc import Callable, Iterator
from functools import lru_cache
from threading import get_ident
from typing import TYPE_CHECKING, TypeAlias
from weakref import ref

from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.scheduler import Search

if TYPE_CHECKING:
    import zstandard

HEADER = struct.Struct("<HH")
SAMPLE = struct.Struct("<QQQ")

Frame: TypeAlias = tuple[int, bytes, bytes]  # its position, bytes and separators


class Frames:
    def __init__(self, parts: StoredParts) -> None:
        self.length: int = parts.facts["positions"]
        self.frame_size: int = parts.facts.number("frame_size", 1, 1 << 16)
        self._stream = parts.extents["text"]
        self.dictionary = parts.resident["dictionary"]
        self._samples = BTree(
            parts.extents["samples"], parts.resident["samples"], 3, parts.facts["samples"]
        )

    @property
    def page_count(self) -> int:
        return self._stream.page_count

    def read(self, start: int, stop: int, phase: str = "text") -> Search[bytes]:
        """The bytes at these positions."""
        return (yield from self.read_later(start, stop, phase))()

    def read_later(self, start: int, stop: int, phase: str = "scan") -> Search[Callable[[], bytes]]:
        """Fetch the pages now. Any thread may decompress them, by calling the result once."""
        frames = yield from self._frames(start, stop, phase)
        return lambda: b"".join([text[max(start - at, 0) : stop - at] for at, text, _ in frames])

    def newlines_before(self, position: int) -> Search[int]:
        """A sample has those before its run, and each frame's header those in it."""
        number = position // self.frame_size
        run = yield from self._samples.find(0, number, "lines")
        stream, first = yield from self._fetch(number, number, "lines")
        total, offset = run[2] if run else 0, 0
        if position % self.frame_size:
            for at, text, _ in self._decompress(stream, first, number, number):
                total += text.count(b"\n", 0, position - at)
        for _ in range(first, number):
            size, newlines = HEADER.unpack_from(stream, offset)
            total, offset = total + newlines, offset + HEADER.size + size
        return total

    def holds(self, pattern: bytes, start: int, phase: str) -> Search[bool]:
        """Whether the pattern occurs at `start`, inside one document."""
        stop = start + len(pattern)
        if start < 0 or stop > self.length:
            return False
        for at, text, separators in (yield from self._frames(start, stop, phase)):
            low, high = max(start - at, 0), min(stop - at, len(text))
            if text[low:high] != pattern[at + low - start : at + high - start]:
                return False
            if any(low <= offset < high for offset in memoryview(separators).cast("H")):
                return False
        return True

    def _frames(self, start: int, stop: int, phase: str) -> Search[Iterator[Frame]]:
        """Fetch the frames that cover these positions. They are decompressed one by one."""
        first, last = start // self.frame_size, (stop - 1) // self.frame_size
        stream, number = yield from self._fetch(first, last, phase)
        return self._decompress(stream, number, first, last)

    def _fetch(self, first: int, last: int, phase: str) -> Search[tuple[memoryview, int]]:
        """The stream from the start of a run to the end of these frames, and the run's first."""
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

    def _decompress(
        self, stream: memoryview, number: int, first: int, last: int
    ) -> Iterator[Frame]:
        import zstandard

        offset = 0
        try:
            for frame in range(number, last + 1):
                size = HEADER.unpack_from(stream, offset)[0]
                offset += HEADER.size + size
                if frame >= first:
                    at = frame * self.frame_size
                    length = min(self.frame_size, self.length - at)
                    compressed = stream[offset - size : offset]
                    extra = zstandard.frame_content_size(compressed) - length
                    if not 0 <= extra <= 2 * length or extra % 2:
                        raise self._stream.damaged("has a frame of the wrong size")
                    content = _decompressor(ref(self), get_ident()).decompress(compressed)
                    yield at, content[:length], content[length:]
        except (struct.error, zstandard.ZstdError):
            raise self._stream.damaged("has a frame that cannot be decompressed") from None


@lru_cache(maxsize=64)  # each takes 250 KB, so thousands of segments cannot all keep theirs
def _decompressor(owner: "ref[Frames]", thread: int) -> "zstandard.ZstdDecompressor":
    """One for each thread. The reference is weak so that this keeps no closed index mapped."""
    import zstandard

    frames = owner()
    if frames is None or not frames.dictionary:
        return zstandard.ZstdDecompressor()
    return zstandard.ZstdDecompressor(zstandard.ZstdCompressionDict(bytes(frames.dictionary)))
