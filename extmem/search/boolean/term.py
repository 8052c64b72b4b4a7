"""Some patterns of which a document needs one. They are sought only where that is still open."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from extmem._util.whole_numpy import np
from extmem.results.hits import Hits, Int64s, Mask
from extmem.search import costs
from extmem.search.counts import count_many
from extmem.search.locator import Locator
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.search.views.in_order import NEAR, spans_of_parts
from extmem.search.views.segment_search import SegmentSearch
from extmem.snapshot.id_arrays import sizes_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, in_parts

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

_FIRST_STEP, _LONGEST_READ = 16 << 10, 64 << 10
_READS_AT_ONCE = 16
_PART = 3000  # nanoseconds to find where one part of a document lies
_ENOUGH = 1 << 17  # for the kinds that have to find each hit to count it


class Term:
    def __init__(
        self, snapshot: Snapshot, query: Query, patterns: list[bytes], chosen: "Filter | None"
    ) -> None:
        self._snapshot, self._query, self._patterns, self._filter = (
            snapshot,
            query,
            patterns,
            chosen,
        )
        self.matchers = [matcher_for(snapshot, query.of(pattern)) for pattern in patterns]
        self.longest = max(m.shortest + (1 << m.length_bits - m.tag_bits) for m in self.matchers)
        """No hit is longer."""

    @cached_property
    def count(self) -> int:
        """Of an approximate one, only the exact hits."""
        snapshot, matchers = self._snapshot, self.matchers
        if self._query.is_approximate:
            matchers = [matcher_for(snapshot, Query(pattern)) for pattern in self._patterns]
        return sum(count_many(snapshot, matchers, enough=_ENOUGH))

    def everywhere(self) -> Iterator[Hits]:
        for matcher in self.matchers:
            yield from Locator(self._snapshot, matcher, self._filter).batches()

    def starting_in(self, documents: Int64s, lows: Int64s, highs: Int64s) -> Iterator[Hits]:
        """The hits in these ascending parts of documents, and perhaps any others."""
        if self._is_quicker_to_read(documents, lows, highs):
            return self._read(documents, lows, highs)
        return self.everywhere()

    def is_in(self, documents: Int64s) -> Mask:
        """The ids ascend. A long document is read only as far as its first hit."""

        def mark(batches: Iterator[Hits]) -> Mask:
            for hits in batches:
                places = np.searchsorted(documents, hits.documents).clip(max=len(documents) - 1)
                found[places[documents[places] == hits.documents]] = True
            return found

        found, starts = np.zeros(len(documents), bool), np.zeros_like(documents)
        if not len(documents) or not self._is_quicker_to_read(documents, starts, starts):
            return mark(self.everywhere()) if len(documents) else found
        sizes, low, high = sizes_of(self._snapshot, documents), 0, _FIRST_STEP
        while len(places := np.flatnonzero(~found & (sizes > low))):
            lows, highs = np.full(len(places), low), sizes[places].clip(max=high)
            if not self._is_quicker_to_read(documents[places], lows, highs):
                return mark(self.everywhere())
            mark(self._read(documents[places], lows, highs))
            low, high = high, 4 * high
        return found

    def _is_quicker_to_read(self, documents: Int64s, lows: Int64s, highs: Int64s) -> bool:
        """Parts that lie close share a read. Documents are taken to be of the mean length."""
        snapshot, views = self._snapshot, views_of(self._snapshot)
        mean = sum(view.length for view in views) / max(len(snapshot.ids), 1)
        steps = np.diff(documents)
        gaps = np.where(steps, steps * mean, lows[1:] - highs[:-1]).clip(0)
        length = (highs - lows).sum(dtype=float) + gaps[gaps < NEAR].sum()
        stretches = 1 + int(np.count_nonzero(gaps >= NEAR))
        reading = costs.of_a_slice(stretches, int(length), snapshot.manifest.spec)
        finding = costs.of_finding_all(self.count, sum(view.pages for view in views))
        return _PART * len(documents) + reading * len(self.matchers) < finding

    def _read(self, documents: Int64s, lows: Int64s, highs: Int64s) -> Iterator[Hits]:
        def hits_in(search: SegmentSearch, span: range) -> Search[Hits]:
            return (yield from search.hits((yield from search.scan(span))))

        snapshot = self._snapshot
        spans = spans_of_parts(snapshot, documents.tolist(), lows.tolist(), highs.tolist())
        searches = (
            hits_in(view.search(matcher), span[at : at + _LONGEST_READ])
            for view, span in spans
            for at in range(0, len(span), _LONGEST_READ)
            for matcher in self.matchers
        )
        for part in in_parts(searches, _READS_AT_ONCE):
            yield from filter(None, snapshot.pager.run(snapshot.together(iter(part))))
