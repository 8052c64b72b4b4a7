"""An array of rows of fixed-width fields, bit-packed, with whole rows in each page.

Its fact is the number of rows and then each field's width.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from extmem._util.whole_numpy import np
from extmem.structures import _packed
from extmem.structures.arrays import PAGES_A_ROUND, Array, runs
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Page, Search, in_parts

_WIDEST = 56
# A column is an array, or gives one slice of it at a time so that it need never be whole.
Column: TypeAlias = Array | Callable[[slice], Array]


def page_rows(payload_size: int, widths: Sequence[int]) -> int:
    return 8 * (payload_size - 8) // sum(widths)


def write_packed(parts: NewParts, name: str, count: int, *columns: tuple[Column, int]) -> None:
    """Each column comes with its largest possible value."""
    widths = [max(largest.bit_length(), 1) for _, largest in columns]
    size = parts.pages.payload_size
    for start in range(0, count, page_rows(size, widths)):
        chosen = slice(start, min(start + page_rows(size, widths), count))
        fields = [column(chosen) if callable(column) else column[chosen] for column, _ in columns]
        rows = np.stack(fields, axis=1, dtype=np.int64)
        parts.pages.add_page(_packed.pack_rows(rows, bytes(widths), size))
    parts.pages.end_component(name)
    parts.facts[name] = [count, *widths]


class PackedArray:
    def __init__(self, parts: StoredParts, name: str, columns: int = 1) -> None:
        self._extent = parts.extents[name]
        self.count, *self._widths = parts.facts.numbers(name, 1 + columns)
        if not all(0 < width <= _WIDEST for width in self._widths):
            raise self._extent.damaged("has fields of an impossible width")
        self.page_rows = page_rows(self._extent.payload_size, self._widths)
        if -(-self.count // self.page_rows) != self._extent.page_count:
            raise self._extent.damaged("has the wrong size")

    def take(self, rows: Array, phase: str, column: int = 0) -> Search[Array]:
        """One field of each of these rows. Each page is read once."""
        return self._visit(rows, column, _packed.gather, phase)

    def sum_in_page_before(self, rows: Array, phase: str, column: int) -> Search[Array]:
        return self._visit(rows, column, _packed.sum_before, phase)

    def _visit(
        self,
        rows: Array,
        column: int,
        kernel: Callable[[Page, Array, int, int, int], None],
        phase: str,
    ) -> Search[Array]:
        order = np.argsort(rows, kind="stable")
        if len(rows) and not 0 <= rows[order[0]] <= rows[order[-1]] < self.count:
            raise self._extent.damaged("has no such row")
        page_numbers, values = np.divmod(rows[order], self.page_rows)
        layout = sum(self._widths), sum(self._widths[:column]), self._widths[column]
        for part in in_parts(runs(page_numbers + self._extent.first_page), PAGES_A_ROUND):
            pages = yield {phase: [page_id for page_id, _, _ in part]}
            for page_id, start, stop in part:
                kernel(pages[page_id], values[start:stop], *layout)
        found = np.empty_like(values)
        found[order] = values
        return found
