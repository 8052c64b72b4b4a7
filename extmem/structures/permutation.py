"""A permutation and its inverse in (1 + epsilon) n log n + n bits (Munro, Raman, Raman and Rao).

Every t-th element of each cycle is marked, and has a shortcut back to the mark before it. So an
element's predecessor is t + 1 steps away at most: on to a mark, back, and on again.

    NAME            rows of the value and the mark
    NAME_shortcuts  a row for each mark; the resident section NAME has the marks before each page
"""

from extmem._util.whole_numpy import np
from extmem.structures import _packed
from extmem.structures.arrays import Array
from extmem.structures.packed import PackedArray, page_rows, write_packed
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Search

_MARK = 1


def write_permutation(parts: NewParts, name: str, forward: Array, step: int) -> None:
    count = len(forward)
    marks, back = np.zeros(count, np.uint8), np.empty(count, np.uint32)
    _packed.mark_cycles(forward, step, marks, back)
    marks &= 1
    write_packed(parts, name, count, (forward, count - 1), (marks, 1))
    rows = page_rows(parts.pages.payload_size, parts.facts[name][1:])
    in_pages = [int(marks[start : start + rows].sum()) for start in range(0, count, rows)]
    parts.resident[name] = np.cumsum([0, *in_pages], dtype=np.int64).tobytes()
    shortcuts = back[marks.view(bool)]
    write_packed(parts, f"{name}_shortcuts", len(shortcuts), (shortcuts, count - 1))
    parts.facts["step"] = step


class Permutation(PackedArray):
    def __init__(self, parts: StoredParts, name: str) -> None:
        super().__init__(parts, name, columns=2)
        self._shortcuts = PackedArray(parts, f"{name}_shortcuts")
        self._marks_before = np.frombuffer(parts.resident.cast(name, "Q"), np.int64)
        self._step: int = min(parts.facts["step"], self.count)
        if len(self._marks_before) != self._extent.page_count + 1:
            raise self._extent.damaged("has the wrong size")

    def inverse(self, values: Array, phase: str) -> Search[Array]:
        found = values.copy()
        walking, jumped = np.arange(len(values)), np.zeros(len(values), bool)
        for _ in range(self._step + 2):
            at = found[walking]
            following = yield from self.take(at, phase)
            going_on = following != values[walking]
            walking, at, following = walking[going_on], at[going_on], following[going_on]
            if not len(walking):
                return found
            jumps = (yield from self.take(at, phase, _MARK)).astype(bool) & ~jumped[walking]
            marks = yield from self.sum_in_page_before(at[jumps], phase, _MARK)
            marks += self._marks_before[at[jumps] // self.page_rows]
            following[jumps] = yield from self._shortcuts.take(marks, phase)
            jumped[walking[jumps]] = True
            found[walking] = following
        raise self._extent.damaged("is not a permutation")
