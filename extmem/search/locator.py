"""Locate over all segments: everything at once, the first few, or a stream in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from math import isqrt
from typing import TYPE_CHECKING

from extmem.kinds.matcher import Matcher
from extmem.kinds.searcher import Pace
from extmem.results.hits import Hits, first_of, interleaved, joined, merged, sort_numbers
from extmem.search import costs
from extmem.search.views import SegmentView, runs_of
from extmem.search.views.segment_search import SegmentSearch
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, T, together

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

BATCH, _LARGE_BATCH = 1 << 15, 1 << 18
# An ordered stream sorts up to this many hits at a time, at 8 bytes each.
MOST_SORTED = 1 << 21
_SEGMENTS_AT_ONCE = 8


class _TooMany(Exception):
    pass


class Least:
    """Keeps the least matches from `low` on, up to `MOST_SORTED`. The next is `high`, if any is."""

    def __init__(self, low: int) -> None:
        self.matches, self._low = bytearray(), low
        self.high: int | None = None

    def add(self, batch: bytes) -> Search[None]:
        from extmem._util.whole_numpy import np

        new = np.frombuffer(batch, np.uint64)
        new = new[new >= self._low]
        self.matches += (new if self.high is None else new[new < self.high]).tobytes()
        if len(self.matches) > 8 * MOST_SORTED:
            sort_numbers(self.matches)
            kept = 8 * (3 * MOST_SORTED // 4)
            self.high = int.from_bytes(self.matches[kept : kept + 8], "little")
            del self.matches[kept:]
        yield from ()


def pace_for(snapshot: Snapshot, segments_at_once: int) -> Pace:
    pages = max(1, snapshot.request_pages // max(segments_at_once, 1))
    return Pace(BATCH, pages, pages)


class Locator:
    """One locate. Call only one of its public methods, once."""

    def __init__(
        self, snapshot: Snapshot, matcher: Matcher, chosen: "Filter | None" = None
    ) -> None:
        """The filter only lets it pass over text. The caller still has to apply it to the hits."""
        self._snapshot, self._matcher, self._filter = snapshot, matcher, chosen
        self._runs = runs_of(snapshot)
        self._views = [view for run in self._runs for view in run]
        self._pace = pace_for(snapshot, min(len(self._views), _SEGMENTS_AT_ONCE))
        self._sortable = float("inf")
        self._outbox: deque[Hits] = deque()

    def all(self) -> Hits:
        def in_segment(search: SegmentSearch) -> Search[Hits]:
            return (yield from search.hits((yield from self._matches(search))))

        parts = list(filter(None, self._snapshot.pager.run(self._in_each(in_segment))))
        return merged(parts) if len(self._runs) > 1 else joined(parts)

    def first(self, limit: int) -> Hits:
        """Any `limit` hits, in order, found in few pages."""
        return first_of(self.early_batches(limit), limit)

    def early_batches(self, size: int) -> Iterator[Hits]:
        """Small batches, the first from few pages, for a caller that may stop soon."""
        self._pace = Pace(max(1, min(size, BATCH)), self._pace.pages, 1)
        return self.batches()

    def large_batches(self) -> Iterator[Hits]:
        """For a caller that wants all the hits, and reads a column of the table for each batch."""
        self._pace = self._pace._replace(
            positions=_LARGE_BATCH // min(len(self._views) or 1, _SEGMENTS_AT_ONCE)
        )
        return self.batches()

    def batches(self) -> Iterator[Hits]:
        return self._stream(self._in_each(lambda s: s.locate(partial(self._send, s), self._pace)))

    def ordered_batches(self) -> Iterator[Hits]:
        streams = [self._in_order(self._runs[0])]
        another = partial(Locator, self._snapshot, self._matcher, self._filter)
        streams += (another()._in_order(run) for run in self._runs[1:])
        return interleaved(streams) if len(streams) > 1 else streams[0]

    def _in_order(self, views: list[SegmentView]) -> Iterator[Hits]:
        """Sort all segments' hits if they are few, and else take a segment at a time."""
        found = self._try_to_gather(views)
        for view in views:
            if found is None and len(views) > 1:
                own = self._try_to_gather([view])
            else:
                own = found and [found.pop(0)]
            for matches in [own.pop()] if own else self._stretches(view):
                send = partial(self._send_in_order, matches)
                yield from self._stream(self._in_each(send, [view]))
                del send, matches

    def _stretches(self, view: SegmentView) -> Iterator[bytearray | None]:
        """The matches of one stretch of the text after another; or None if a scan costs less.

        Each stretch takes a whole locate, which drops what lies elsewhere.
        """
        run, search = (self._snapshot.pager.run, view.search(self._matcher, self._filter))
        # The time grows with the square of the hits, since the stretches grow in number too.
        most = isqrt(costs.of_a_scan(view.text) * MOST_SORTED // costs.of_locating(4))
        if most <= MOST_SORTED or self._matcher.is_inexact or run(search.count(most)) >= most:
            yield None
            return
        low: int | None = 0
        while low is not None:
            least = Least(low)
            run(search.locate(least.add, self._pace))
            yield least.matches
            low = least.high

    def _in_each(
        self, search: Callable[[SegmentSearch], Search[T]], views: list[SegmentView] | None = None
    ) -> Search[list[T]]:
        snapshot = self._snapshot
        searches = (
            search(view.search(self._matcher, self._filter)) for view in views or self._views
        )
        return together(searches, _SEGMENTS_AT_ONCE, snapshot.request_pages)

    def _matches(self, search: SegmentSearch) -> Search[bytearray]:
        found = bytearray()

        def keep(matches: bytes) -> Search[None]:
            self._sortable -= len(matches) // 8
            if self._sortable < 0:
                raise _TooMany
            found.extend(matches)
            yield from ()

        yield from search.locate(keep, self._pace)
        return found

    def _try_to_gather(self, views: list[SegmentView]) -> list[bytearray] | None:
        self._sortable = MOST_SORTED
        try:
            return self._snapshot.pager.run(self._in_each(self._matches, views))
        except _TooMany:
            return None

    def _send_in_order(self, matches: bytearray | None, search: SegmentSearch) -> Search[None]:
        if matches is None:
            return (yield from search.locate(partial(self._send, search), None))
        sort_numbers(matches)
        for start in range(0, len(matches), 8 * BATCH):
            yield from self._send(search, matches[start : start + 8 * BATCH])

    def _send(self, search: SegmentSearch, matches: bytes | bytearray) -> Search[None]:
        if hits := (yield from search.hits(bytearray(matches))):
            self._outbox.append(hits)
            yield {}

    def _stream(self, search: Search[object]) -> Iterator[Hits]:
        for _ in self._snapshot.pager.steps(search):
            while self._outbox:
                yield self._outbox.popleft()
