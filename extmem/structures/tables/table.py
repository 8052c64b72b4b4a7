"""A table of 32-bit numbers, read by row or by its first column. `_table.pxd` has a page's layout.

Its fact is its number of columns. Resident are each page's first row and that row's first value,
and after them the number of rows and a value that closes the column.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence

from extmem.structures.parts import StoredParts
from extmem.structures.tables._table import Layout
from extmem_storage.scheduler import Page, Search

PAGES_A_ROUND = 64


class Table:
    def __init__(self, parts: StoredParts, name: str) -> None:
        self.extent, bounds = parts.extents[name], parts.resident.cast(name, "I")
        self.first_rows, self.first_keys = bounds[: len(bounds) // 2], bounds[len(bounds) // 2 :]
        self.layout = Layout(
            self.extent, parts.facts.number(name, 1, 16), self.first_rows, self.first_keys
        )
        self.first_page, self.count = self.extent.first_page, self.first_rows[-1]

    def pages_of(self, rows: range) -> range:
        """The numbers, within the table, of the pages that hold these rows."""
        first_rows = self.first_rows
        return range(bisect_right(first_rows, rows.start) - 1, bisect_left(first_rows, rows.stop))

    def cell(self, row: int, column: int, phase: str) -> Search[int]:
        number = bisect_right(self.first_rows, row) - 1
        if not 0 <= number < self.extent.page_count:
            raise self.extent.damaged("has no such row")
        pages = yield {phase: (page_id := self.first_page + number,)}
        if not (cells := self.layout.select(pages[page_id], number, row, row + 1, column)):
            raise self.extent.damaged("has no such row")
        return cells[0]

    def take(self, rows: Iterable[int], column: int, phase: str) -> Search["array[int]"]:
        """One value of each of these rows, which ascend."""
        cells = array("I", rows)
        if cells and cells[-1] >= self.count:
            raise self.extent.damaged("has no such row")
        return self._visit(cells, self.first_rows, self.layout.take, column, phase)

    def select(
        self, numbers: Sequence[int], rows: range, columns: Sequence[int], phase: str
    ) -> Search[list["array[int]"]]:
        """Some columns of those of these rows that lie in the pages with these numbers."""
        pages = yield {phase: [self.first_page + number for number in numbers]}
        found = [array("I") for _ in columns]
        for number in numbers:
            page = pages[self.first_page + number]
            for values, column in zip(found, columns, strict=True):
                values += self.layout.select(page, number, rows.start, rows.stop, column)
        return found

    def above(self, keys: Iterable[int], phase: str) -> Search["array[int]"]:
        """For each key, the least larger value of the first column. Both ascend."""
        return self._visit(array("I", keys), self.first_keys, self.layout.above, 0, phase)

    def _visit(
        self,
        cells: "array[int]",
        bounds: memoryview,
        kernel: Callable[[Page, int, int, memoryview], None],
        column: int,
        phase: str,
    ) -> Search["array[int]"]:
        view, first_page = memoryview(cells), self.first_page
        groups = list(_by_page(cells, bounds))
        for at in range(0, len(groups), PAGES_A_ROUND):
            part = groups[at : at + PAGES_A_ROUND]
            pages = yield {phase: [first_page + number for number, _, _ in part]}
            for number, start, stop in part:
                kernel(pages[first_page + number], number, column, view[start:stop])
        return cells


def _by_page(keys: "array[int]", bounds: memoryview) -> Iterator[tuple[int, int, int]]:
    start, last = 0, len(bounds) - 2
    while start < len(keys):
        number = bisect_right(bounds, keys[start], 1, max(last + 1, 1)) - 1
        stop = len(keys) if number >= last else bisect_left(keys, bounds[number + 1], start + 1)
        yield number, start, stop
        start = stop
