"""A static B-tree over rows of unsigned 64-bit integers, searched by any column that ascends.

A page holds whole rows. Its last row is repeated as the next page's first, so a row is always found
together with its successor; the table ends in a sentinel row for the same reason. Each level above
holds the first row of every page below, and the sentinel. The top level is resident.

Levels are stored leaves first. Their sizes follow from the number of rows: there are no pointers.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from extmem_storage.extent import Extent
from extmem_storage.scheduler import Page, Search, in_parts

if TYPE_CHECKING:
    from extmem_storage.page_file_writer import PageFileWriter

# A larger root costs resident bytes; a smaller one costs a page a look-up.
ROOT_PAGES = 8
_PAGES_A_ROUND = 32


def write_btree(
    pages: "PageFileWriter", columns: int, row_count: int, rows: Iterable[bytes]
) -> bytes:
    """Write the pages for `rows`, a stream of bytes cut anywhere, and return the root."""
    row_bytes = 8 * columns
    page_rows = pages.payload_size // row_bytes
    for _ in _level_sizes(row_count, page_rows)[:-1]:
        pending, above = b"", []
        for chunk in rows:
            pending += chunk
            while len(pending) > page_rows * row_bytes:
                pages.add_page(pending[: page_rows * row_bytes])
                above.append(pending[:row_bytes])
                pending = pending[(page_rows - 1) * row_bytes :]
        pages.add_page(pending)
        rows = [*above, pending[:row_bytes], pending[-row_bytes:]]
    return b"".join(rows)


class BTree:
    def __init__(self, extent: Extent, root: memoryview, columns: int, row_count: int) -> None:
        self._columns = columns
        self._page_rows = extent.payload_size // (8 * columns)
        self._root = root[: len(root) // 8 * 8].cast("Q")
        self._levels: list[tuple[int, int]] = []  # first page id and row count, top down
        sizes = _level_sizes(row_count, self._page_rows)
        page_id = extent.first_page
        for size, size_above in zip(sizes, sizes[1:], strict=False):  # noqa: RUF007
            self._levels.insert(0, (page_id, size))
            page_id += size_above - 1
        if len(self._root) != sizes[-1] * columns or page_id != extent.page_ids.stop:
            raise extent.damaged("has the wrong size")

    def find(self, column: int, key: int, phase: str) -> Search[list[int] | None]:
        """The cells of the last row at most `key` and of the next row, or None at either end."""
        rows, number, columns = self._root, 0, self._columns
        for level in (*self._levels, None):
            row = bisect_right(rows[column::columns], key) - 1
            if not 0 <= row < len(rows) // columns - 1:
                return None
            if level is not None:
                number = number * (self._page_rows - 1) + row
                pages = yield {phase: (level[0] + number,)}
                rows = self._rows(level, number, pages[level[0] + number])
        return rows[row * columns : (row + 2) * columns].tolist()

    def leaf(self, column: int, key: int, phase: str) -> Search[memoryview]:
        """The cells of the leaf that holds `key`, which must be within the table."""
        found: list[memoryview] = []
        yield from self.visit(column, [key], lambda rows, *_: found.append(rows), phase)
        return found[0]

    def visit(
        self,
        column: int,
        keys: Sequence[int],
        visitor: Callable[[memoryview, int, int], object],
        phase: str,
    ) -> Search[None]:
        """Call `visitor(cells, start, stop)` for each leaf that holds some `keys[start:stop]`.

        The keys ascend. A level's pages are fetched together.
        """
        if self._levels:
            root = [(0, self._root, 0, len(keys))]
            yield from self._descend(0, root, column, keys, visitor, phase)
        else:
            visitor(self._root, 0, len(keys))

    def _descend(
        self,
        depth: int,
        nodes: Iterable[tuple[int, memoryview, int, int]],
        column: int,
        keys: Sequence[int],
        visitor: Callable[[memoryview, int, int], object],
        phase: str,
    ) -> Search[None]:
        """A closure that called itself would be a cycle, and keep the keys until a collection."""
        if depth == len(self._levels):
            for _, rows, start, stop in nodes:
                visitor(rows, start, stop)
            return
        level = self._levels[depth]
        children = (child for node in nodes for child in self._children(column, keys, *node))
        for part in in_parts(children, _PAGES_A_ROUND):
            pages = yield {phase: [level[0] + number for number, _, _ in part]}
            below = [(n, self._rows(level, n, pages[level[0] + n]), a, b) for n, a, b in part]
            yield from self._descend(depth + 1, below, column, keys, visitor, phase)

    def _children(
        self, column: int, keys: Sequence[int], number: int, rows: memoryview, start: int, stop: int
    ) -> Iterator[tuple[int, int, int]]:
        bounds = rows[column :: self._columns]
        while start < stop:
            row = bisect_right(bounds, keys[start], 1, len(bounds) - 1) - 1
            end = bisect_left(keys, bounds[row + 1], start + 1, stop)
            yield number * (self._page_rows - 1) + row, start, end
            start = end

    def _rows(self, level: tuple[int, int], number: int, page: Page) -> memoryview:
        count = min(self._page_rows, level[1] - number * (self._page_rows - 1))
        return memoryview(page)[: 8 * self._columns * count].cast("Q")


def _level_sizes(row_count: int, page_rows: int) -> list[int]:
    """The rows of each level, from the leaves to the root."""
    sizes = [row_count]
    while sizes[-1] > ROOT_PAGES * page_rows:
        sizes.append(-(-(sizes[-1] - 1) // (page_rows - 1)) + 1)
    return sizes
