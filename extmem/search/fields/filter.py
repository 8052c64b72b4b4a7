"""Which documents pass the conditions of a query. They are asked a column at a time."""

from collections.abc import Iterator
from itertools import chain

from extmem._util.whole_numpy import np
from extmem.results._matches import drop_repeats
from extmem.results.hits import Hits, Int64s, Mask
from extmem.search.fields.column_condition import ColumnCondition, passing
from extmem.search.fields.conditions import Where, conditions_of
from extmem.search.fields.known_fields import refuse_run_on
from extmem.search.fields.slices import Planner
from extmem.search.fields.ways import SCANNED, note_way
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, in_parts, together

_SEGMENTS_AT_ONCE = 2
_IDS_AT_ONCE = 1 << 13


class Filter:
    def __init__(self, snapshot: Snapshot, where: Where) -> None:
        self._snapshot, conditions = snapshot, conditions_of(where)
        for condition in conditions:
            refuse_run_on(snapshot, condition)
        self._conditions = list(map(ColumnCondition, conditions))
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
            passed[share] = yield from passing(segment.documents, self._conditions, ids[share])

        searches = (in_segment(*share) for share in snapshot.shares(view))
        snapshot.pager.run(together(searches, _SEGMENTS_AT_ONCE))
        return passed[places]

    def chosen_ids(self) -> Iterator[list[int]]:
        """All the live documents that pass, in batches."""
        every = chain.from_iterable(self._snapshot.live_ids())
        for ids in map(np.array, in_parts(every, _IDS_AT_ONCE)):
            yield ids[self.passes(ids)].tolist()

    def note_scan(self, segments: int) -> None:
        """For a query that scans `chosen_ids` by itself."""
        note_way(SCANNED, segments)

    def planner_of(self, segment: AnySegment) -> Planner:
        if segment not in self._planners:
            spec = self._snapshot.manifest.spec
            self._planners[segment] = Planner(segment, spec, self._conditions)
        return self._planners[segment]


def distinct_ids(documents: Int64s) -> tuple[Int64s, Int64s]:
    """Those ids ascending, and the place of each given one among them."""
    places = np.array(documents, np.int64)
    if (count := drop_repeats(ids := np.empty_like(places), places)) < 0:
        return np.unique(documents, return_inverse=True)
    return ids[:count], places
