"""Which documents pass the conditions of a query. They are asked a column at a time."""

from collections.abc import Iterator

from extmem._util.whole_numpy import np
from extmem.results._matches import drop_repeats
from extmem.results.hits import Hits, Int64s, Mask
from extmem.search.fields.column_condition import ColumnCondition, Test, passing
from extmem.search.fields.known_fields import conditions_in
from extmem.search.fields.slices import Planner
from extmem.search.fields.under import Under
from extmem.search.fields.ways import SCANNED, note_way
from extmem.search.query import Query
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.id_arrays import live_among, live_ids_in
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, together

_SEGMENTS_AT_ONCE = 2


class Filter:
    def __init__(self, snapshot: Snapshot, query: Query) -> None:
        conditions = conditions_in(snapshot, query.where or ())
        self._snapshot, self._under = snapshot, Under(query.under) if query.under else None
        self._conditions: list[Test] = list(map(ColumnCondition, conditions))
        self._tests = [*self._conditions, *filter(None, [self._under])]
        self._planners: dict[AnySegment, Planner] = {}

    def keep(self, hits: Hits) -> Hits:
        kept: Hits = hits[np.flatnonzero(self.passes(hits.documents))]
        return kept

    def count(self, hits: Hits) -> int:
        return int(np.count_nonzero(self.passes(hits.documents)))

    def passes(self, documents: Int64s) -> Mask:
        """The ids may come in any order, and repeat."""
        ids, places = distinct_ids(documents)
        view, snapshot, passed = ids.data, self._snapshot, np.zeros(len(ids), bool)

        def in_segment(segment: AnySegment, share: slice) -> Search[None]:
            passed[share] = yield from passing(segment.documents, self._tests, ids[share])

        searches = (in_segment(*share) for share in snapshot.shares(view))
        snapshot.pager.run(together(searches, _SEGMENTS_AT_ONCE))
        return passed[places]

    def chosen_ids(self) -> Iterator[Int64s]:
        """All the live documents that pass, ascending, in batches of one segment."""
        snapshot, run = self._snapshot, self._snapshot.pager.run
        for segment in snapshot.starting:
            table, tests = segment.documents, self._tests
            with snapshot.noticing_damage():
                if not all(test.may_hold(table) for test in tests):
                    continue
            batches, most = live_ids_in(snapshot, segment), (table.last.id - table.first.id) // 4
            if self._under and (listed := run(self._under.ids_in(table, most))) is not None:
                batches, tests = iter([live_among(snapshot, segment, listed)]), self._conditions
            for ids in batches:
                if len(ids := ids[run(passing(table, tests, ids))] if tests and len(ids) else ids):
                    yield ids

    def note_scan(self, segments: int) -> None:
        """For a query that scans `chosen_ids` by itself."""
        note_way(SCANNED, segments)

    def planner_of(self, segment: AnySegment) -> Planner:
        if segment not in self._planners:
            spec = self._snapshot.manifest.spec
            self._planners[segment] = Planner(segment, spec, self._tests)
        return self._planners[segment]


def distinct_ids(documents: Int64s) -> tuple[Int64s, Int64s]:
    """Those ids ascending, and the place of each given one among them."""
    places = np.array(documents, np.int64)
    if (count := drop_repeats(ids := np.empty_like(places), places)) < 0:
        return np.unique(documents, return_inverse=True)
    return ids[:count], places
