"""The hits in order from some place on, for a caller that wants only the next few.

A frequent pattern's next hits are near, so the text is read from there. A rare one's are all found
by the index. A count says which it is; and if the reading has cost as much as the index would, the
index takes over.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import lru_cache
from math import isqrt
from typing import TYPE_CHECKING, TypeAlias

from extmem.kinds.matcher import Matcher
from extmem.results.hits import Hits, interleaved, joined, sort_numbers
from extmem.search import costs
from extmem.search.locator import BATCH, Least, pace_for
from extmem.search.views import SegmentView, runs_of
from extmem.search.views.segment_search import SegmentSearch
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

Place: TypeAlias = tuple[int, int]  # a document and an offset
BEFORE_ALL = (-1, -1)
_FIRST_STEP, _LONGEST_STEP = 16 << 10, 1 << 20
_SEGMENTS_COUNTED = 16


def first_page(batches: Iterator[Hits], limit: int, may_share_places: bool) -> Hits:
    """Hits that start at one place stay together, or the next page would pass over some."""
    parts: list[Hits] = []
    while (limit or (parts and may_share_places)) and (hits := next(batches, None)) is not None:
        last = hits[min(limit, len(hits)) - 1] if limit else parts[-1][-1]
        stop = bisect_right(range(len(hits)), last, key=hits.__getitem__)
        parts += filter(None, [hits[:stop]])
        limit = max(limit - stop, 0)
        if stop < len(hits):
            break
    return joined(parts)


class HitsAfter:
    """All of them, as they are asked for. `wanted` only decides how they are found.

    Between two batches, the caller may move `after` further on.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        matcher: Matcher,
        chosen: "Filter | None",
        after: Place,
        wanted: int,
    ) -> None:
        self._filter = chosen
        self._snapshot, self._matcher, self.after, self._wanted = snapshot, matcher, after, wanted
        self._run, self._cost_a_byte = snapshot.pager.run, snapshot.manifest.spec.read_cost + 1

    def __iter__(self) -> Iterator[Hits]:
        for hits in interleaved(list(map(self._in_segments, runs_of(self._snapshot)))):
            if hits := hits[bisect_right(range(len(hits)), self.after, key=hits.__getitem__) :]:
                yield hits

    def _in_segments(self, views: list[SegmentView]) -> Iterator[Hits]:
        later = [view for view in views if view.ids.stop > self.after[0]]
        for part in in_parts(later, _SEGMENTS_COUNTED, first=1):
            searches = [s.search(self._matcher, self._filter) for s in part]
            for view, search, allowed in zip(
                part, searches, self._bytes_allowed(part, searches), strict=True
            ):
                if allowed is not None and view.ids.stop > self.after[0]:
                    yield from self._in_segment(view, search, allowed)

    def _bytes_allowed(
        self, views: list[SegmentView], searches: list[SegmentSearch]
    ) -> Iterator[int | None]:
        """How much of each segment to read before asking its index; None if it has no hit."""
        if self._matcher.is_inexact:  # its count would take as long as finding all the hits
            yield from (_LONGEST_STEP // self._cost_a_byte for _ in views)
            return
        text = sum(view.length for view in views)
        enough = (
            8 * isqrt(self._wanted * text * self._cost_a_byte // costs.of_finding_all(1, 1)) + 1
        )
        counts = self._run(self._snapshot.together(search.count(enough) for search in searches))
        for view, count in zip(views, counts, strict=True):
            pages = view.pages
            allowed = costs.of_finding_all(count, pages) // self._cost_a_byte
            is_near = self._wanted * view.length <= allowed * count
            yield (allowed * is_near if pages else view.length) if count else None

    def _in_segment(self, view: SegmentView, search: SegmentSearch, most: int) -> Iterator[Hits]:
        position_after = lru_cache(1)(lambda after: self._run(view.position_after(*after)))
        at, step = 0, _FIRST_STEP
        while most and (start := max(at, position_after(self.after))) < view.length:
            step = _FIRST_STEP if start > at else step
            at = min(start + min(step, most), view.length)
            yield self._run(search.hits(self._run(search.scan(range(start, at)))))
            most, step = most - (at - start), min(2 * step, _LONGEST_STEP)
        yield from self._by_index(view, search, lambda: max(at, position_after(self.after)))

    def _by_index(
        self, view: SegmentView, search: SegmentSearch, first_position: Callable[[], int]
    ) -> Iterator[Hits]:
        bits = self._matcher.length_bits
        low: int | None = 0
        while low is not None and first_position() < view.length:
            least = Least(max(low, first_position() << bits))
            self._run(search.locate(least.add, pace_for(self._snapshot, 1)))
            sort_numbers(least.matches)
            matches, size, low = memoryview(least.matches).cast("Q"), self._wanted or 1, least.high
            while matches := matches[bisect_left(matches, first_position() << bits) :]:
                yield self._run(search.hits(bytearray(matches[:size])))
                matches, size = matches[size:], min(4 * size, BATCH)
