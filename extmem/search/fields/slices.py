"""Choose between the two ways to a filtered query's hits in one segment.

One way finds all the hits by the index, and tests each one's document. The other tests every
document, and scans only the *slice*: the text of those that pass. Testing every document is tried
only if it costs much less than the first way, and is given up once the slice has grown too large.
A field whose values come in long runs is tested once for each run, which costs next to nothing.
So is `under`, whose runs the sorted names give.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.kinds.spec import KindSpec
from extmem.search import costs
from extmem.search.fields.column_condition import ColumnCondition, Test, passing
from extmem.search.fields.under import Under
from extmem.search.fields.ways import SCANNED, SKIPPED, TESTED, note_way
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.segment import Segment
from extmem_storage.scheduler import Search, together

_Count: TypeAlias = Callable[[int], Search[dict[str, int]]]  # it may stop at its argument
_Edges: TypeAlias = Callable[[int], Search[Any]]  # None if they cost more than its argument
_IDS_AT_ONCE = 1 << 16
# Reading any of a frame unpacks all of it, so documents that lie this close are read together.
_NEAR = 16 << 10


class Planner:
    """One segment's. The patterns of a batch share its slices, and must ask one after another."""

    def __init__(self, segment: AnySegment, kind: KindSpec, tests: Sequence[Test]) -> None:
        self._segment, self._kind, self._tests = segment, kind, tests
        table = segment.documents
        self._weight = sum(test.weight_in(table) for test in tests)
        each = ((c, table.columns_of(c.field)) for c in tests if isinstance(c, ColumnCondition))
        in_runs = {c: own for c, own in each if own is not None and all(one.edges for one in own)}
        self._slices = [
            _Slice(segment, kind, [test], 1, partial(test.edges_in, table))
            for test in tests
            if isinstance(test, Under)
        ]
        if in_runs:
            columns = [*{column for own in in_runs.values() for column in own}]
            edges = sum(column.edges for column in columns)
            self._slices.append(
                _Slice(segment, kind, [*in_runs], edges, lambda _: table.edges_of(columns))
            )
        if len(in_runs) < len(tests):
            self._slices.append(_Slice(segment, kind, tests, table.last.id - table.first.id + 1))

    def plan(self, matcher: Matcher, count: _Count) -> Search[list[range] | None]:
        """The stretches to scan, or None to use the index. They may hold more than the slice."""
        spans = yield from self._choose(matcher, count)
        note_way(TESTED if spans is None else SCANNED if spans else SKIPPED)
        return spans

    def _choose(self, matcher: Matcher, count: _Count) -> Search[list[range] | None]:
        segment, table = self._segment, self._segment.documents
        if not isinstance(segment, Segment) or segment.documents.tails:  # tails have no fields
            return None
        if not all(test.may_hold(table) for test in self._tests):
            return []
        if matcher.is_inexact:
            scans = yield from matcher.scans(segment)
            budget = costs.of_a_slice(1, segment.length, self._kind) * scans
        else:
            enough = (
                8
                * max(each.least_budget for each in self._slices)
                // costs.of_testing_hits(1, 1, 0)
            )
            hits = sum((yield from count(enough + 1)).values())
            budget = costs.of_testing_hits(hits, table.last.id - table.first.id + 1, self._weight)
        for each in self._slices:
            if (
                budget >= each.least_budget
                and (spans := (yield from each.within(budget))) is not None
            ):
                return spans
        return None


class _Slice:
    """It is worked out from the segment's start, only as far as some budget has allowed."""

    def __init__(
        self,
        segment: AnySegment,
        kind: KindSpec,
        tests: Sequence[Test],
        tested: int,
        edges: _Edges | None = None,
    ) -> None:
        """It takes about `tested` documents to work it out: all, or one after each of the edges."""
        self._segment, self._kind, self._tests, self._edges = segment, kind, tests, edges
        table = self._table = segment.documents
        self._next, self._stop = table.first.id, table.last.id + 1
        self._runs: list[tuple[int, int]] = []  # of ids that pass, and are not yet among the spans
        self._spans: list[range] = []
        self._size = 0
        weight = sum(test.weight_in(table) for test in tests)
        self.least_budget = 2 * costs.of_testing(tested, weight) + costs.of_a_slice(4, 0, kind)

    def within(self, budget: int) -> Search[list[range] | None]:
        while self._cost <= budget and (self._runs or self._next < self._stop):
            if self._runs:
                yield from self._place_runs()
            elif not (yield from self._test_more(budget)):
                return None
        return self._spans if self._cost <= budget else None

    @property
    def _cost(self) -> int:
        """The runs that are not yet placed are taken to have documents of the mean length."""
        ids = self._stop - self._table.first.id
        size = self._size + sum(b - a for a, b in self._runs) * self._segment.length // ids
        return costs.of_a_slice(len(self._spans) + len(self._runs), size, self._kind)

    def _test_more(self, budget: int) -> Search[bool]:
        """All the documents from one of the bounds to the next fare as the first of them does."""
        if self._edges is None:
            bounds = np.arange(self._next, min(self._next + _IDS_AT_ONCE, self._stop) + 1)
        elif (inner := (yield from self._edges(budget))) is None:
            return False
        else:
            size = self._stop - self._next
            bounds = self._next + np.unique(np.array([0, *inner, size]).clip(0, size))
        try:
            passed = yield from passing(self._table, self._tests, bounds[:-1])
        except UsageError:  # a cell that cannot be compared may be in a deleted document
            return False
        edges = bounds[np.flatnonzero(np.diff(passed, prepend=False, append=False))]
        starts, stops = edges[::2], edges[1::2]
        near = _NEAR * (self._stop - self._table.first.id) // self._segment.length
        apart = np.flatnonzero(starts[1:] - stops[:-1] > near)
        firsts = np.append(starts[:1], starts[apart + 1]).tolist()
        lasts = np.append(stops[apart], stops[-1:]).tolist()
        self._runs, self._next = list(zip(firsts, lasts, strict=True)), int(bounds[-1])
        return True

    def _place_runs(self) -> Search[None]:
        edges = (edge for run in self._runs for edge in run)
        positions = yield from together(map(self._table.position_from, edges))
        spans = list(filter(None, map(range, positions[::2], positions[1::2])))
        self._spans, self._runs = self._spans + spans, []
        self._size += sum(map(len, spans))
