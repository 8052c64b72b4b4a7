"""Choose between the two ways to a filtered query's hits in one segment.

One way finds all the hits by the index, and tests each one's document. The other tests every
document, and scans only the *slice*: the text of those that pass. Testing every document is tried
only if it costs much less than the first way, and is given up once the slice has grown too large.
"""

from collections.abc import Callable
from typing import Any

from extmem._util.whole_numpy import np
from extmem.format.documents import Documents
from extmem.kinds.matcher import Matcher
from extmem.kinds.spec import KindSpec
from extmem.results.hits import Int64s
from extmem.search import costs
from extmem.search.fields.column_condition import ColumnCondition, weight_of
from extmem.search.fields.ways import SCANNED, SKIPPED, TESTED, note_way
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.segment import Segment
from extmem_storage.scheduler import Search, together

_IDS_AT_ONCE = 1 << 16
# Reading any of a frame unpacks all of it, so documents that lie this close are read together.
_NEAR = 16 << 10


class Slice:
    """It is worked out from the segment's start, only as far as some pattern has needed."""

    def __init__(
        self,
        segment: AnySegment,
        kind: KindSpec,
        tests: list[ColumnCondition],
        passing: Callable[[Documents, Int64s], Search[Any]],
    ) -> None:
        self._segment, self._kind, self._tests, self._passing = segment, kind, tests, passing
        self._next, self._stop = segment.documents.first.id, segment.documents.last.id + 1
        self._runs: list[tuple[int, int]] = []  # of ids that pass, and are not yet among the spans
        self._spans: list[range] = []
        self._size = 0

    def plan(
        self, matcher: Matcher, count: Callable[[int], Search[dict[str, int]]]
    ) -> Search[list[range] | None]:
        """The stretches to scan, or None to use the index. `count` may stop at its argument."""
        spans = yield from self._choose(matcher, count)
        note_way(TESTED if spans is None else SCANNED if spans else SKIPPED)
        return spans

    def _choose(
        self, matcher: Matcher, count: Callable[[int], Search[dict[str, int]]]
    ) -> Search[list[range] | None]:
        segment, table = self._segment, self._segment.documents
        if not isinstance(segment, Segment) or segment.documents.tails:  # tails have no fields
            return None
        if not all(test.may_hold(table) for test in self._tests):
            return []
        weight = sum(weight_of(table, test.field) for test in self._tests)
        testing = costs.of_testing(self._stop - self._next, weight)
        if not matcher.is_inexact:
            enough = 8 * (testing + costs.of_a_look(_NEAR)) // costs.of_testing_hits(1, 1, 0) + 1
            hits = sum((yield from count(enough)).values())
            budget = costs.of_testing_hits(hits, table.last.id - table.first.id + 1, weight)
        else:
            budget = costs.of_a_slice(1, segment.length, self._kind) * (
                yield from matcher.scans(segment)
            )
        if budget < 2 * testing + costs.of_a_look(_NEAR):
            return None
        while self._cost <= budget and (self._runs or self._next < self._stop):
            yield from self._place_runs() if self._runs else self._test_more()
        return self._spans if self._cost <= budget else None

    @property
    def _cost(self) -> int:
        return costs.of_a_slice(len(self._spans) + len(self._runs), self._size, self._kind)

    def _test_more(self) -> Search[None]:
        table, stop = self._segment.documents, min(self._next + _IDS_AT_ONCE, self._stop)
        passed = yield from self._passing(table, np.arange(self._next, stop))
        edges = self._next + np.flatnonzero(np.diff(passed, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        near = _NEAR * (self._stop - table.first.id) // self._segment.length
        apart = np.flatnonzero(starts[1:] - stops[:-1] > near)
        firsts, lasts = (
            np.append(starts[:1], starts[apart + 1]),
            np.append(stops[apart], stops[-1:]),
        )
        self._runs, self._next = list(zip(firsts.tolist(), lasts.tolist(), strict=True)), stop

    def _place_runs(self) -> Search[None]:
        edges = (edge for run in self._runs for edge in run)
        positions = yield from together(map(self._segment.documents.position_from, edges))
        spans = list(filter(None, map(range, positions[::2], positions[1::2])))
        self._spans, self._runs = self._spans + spans, []
        self._size += sum(map(len, spans))
