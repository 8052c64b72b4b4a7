"""The test of `under`: whether a document's name starts with a prefix."""

from itertools import repeat

from extmem._util.whole_numpy import np
from extmem.format.documents import Documents
from extmem.results.hits import Int64s, Mask
from extmem_storage.scheduler import Search

_NAME_WEIGHT, _NAMES_AT_ONCE = 256, 1 << 15
LISTED_NAME = 500
"""The nanoseconds that it takes to list one name from the sorted ones."""


class Under:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix

    def weight_in(self, table: Documents) -> float:
        return _NAME_WEIGHT

    def may_hold(self, table: Documents) -> bool:
        return True

    def holds(self, table: Documents, ids: Int64s) -> Search[Mask]:
        passed = np.zeros(len(ids), bool)
        for start in range(0, len(ids), _NAMES_AT_ONCE):
            names = yield from table.names((some := ids[start : start + _NAMES_AT_ONCE]).data)
            starts = np.fromiter(map(str.startswith, names.values(), repeat(self._prefix)), bool)
            found = np.fromiter(names, np.int64, len(names))[starts]
            passed[start + np.searchsorted(some, found)] = True
        return passed

    def ids_in(self, table: Documents, most: int) -> "Search[Int64s | None]":
        """The documents that start in a segment and pass, ascending; None if they are too many."""
        ids = yield from table.ids_under(self._prefix, most)
        return None if ids is None else np.sort(np.array(ids, np.int64))

    def edges_in(self, table: Documents, budget: int) -> "Search[Int64s | None]":
        """The ids, less the first, at which the answer may change."""
        if (ids := (yield from self.ids_in(table, budget // (2 * LISTED_NAME)))) is None:
            return None
        # The first document may have started in another segment, which has its sorted name.
        return np.append(np.setxor1d(ids, ids + 1) - table.first.id, 1)
