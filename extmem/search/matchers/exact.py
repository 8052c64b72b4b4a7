"""Match a pattern's bytes exactly."""

from functools import cached_property

from extmem.kinds.matcher import END_BYTES, SEAM_BYTES, Matcher, Reader, Seam, SegmentText
from extmem.kinds.searcher import Pace, Pool, Sink
from extmem.structures._finder import Finder
from extmem_storage.scheduler import Search

# So much text on each side of a cut is resident, and costs no read.
_GLANCE = END_BYTES // 2


class Exact(Matcher):
    def __init__(self, pattern: bytes) -> None:
        self._pattern, self.shortest, self.spans_zeros = pattern, len(pattern), 0 in pattern

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        return segment.searcher.count(self._pattern)

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        return segment.searcher.locate(self._pattern, sink, pace)

    def pools_in(self, segment: SegmentText) -> Search[list[Pool] | None]:
        return segment.searcher.pools(self._pattern)

    def find(self, text: bytes, position: int) -> bytes:
        return self._finder.find(text, position) if len(text) >= self.shortest else b""

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        pattern, overhang = self._pattern, self.shortest - 1
        if overhang >= 2 * _GLANCE:  # so long a match covers one of the two stretches next to `at`
            start = max(at - _GLANCE, 0)
            near = yield from read(start, min(at + _GLANCE, size))
            if near[: at - start] not in pattern and near[at - start :] not in pattern:
                return at, at
        return max(at - overhang, 0), min(at + overhang, size)

    def may_cross(self, seam: Seam) -> bool:
        """A match that does not lie within the seam covers one of its sides."""
        (before, after), pattern, overhang = seam, self._pattern, self.shortest - 1
        if overhang > SEAM_BYTES and (before in pattern or after in pattern):
            return True
        return pattern in before[max(len(before) - overhang, 0) :] + after[:overhang]

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._pattern)
