"""The loops of `table.py`."""

cimport cython
from cpython cimport array
from libc.stdint cimport UINT32_MAX, uint32_t, uint64_t

from extmem.structures._bits cimport view_of

import array

cdef array.array NUMBERS = array.array("I")


@cython.final
cdef class Layout:
    """Where a table's rows lie. A method takes a page with its number within the table."""

    def __cinit__(self, extent, uint32_t columns, first_rows, first_keys):
        self.extent, self.first_page, self.page_count = extent, extent.first_page, extent.page_count
        self.columns, self.first_rows, self.first_keys = columns, first_rows, first_keys
        if not len(first_rows) == len(first_keys) == extent.page_count + 1 or first_rows[0]:
            raise extent.damaged("has the wrong size")

    cdef Column column(self, object page, uint32_t number, uint32_t column) except *:
        cdef Column found
        if number >= self.page_count or column >= self.columns:
            raise self.extent.damaged("has no such page")
        found.page = view_of(page)
        found.rows = self.first_rows[number + 1] - self.first_rows[number]
        cdef uint64_t blocks = (<uint64_t>found.rows + BLOCK_ROWS - 1) >> BLOCK_BITS
        if not 0 < 8 * blocks * self.columns <= found.page.size:
            raise self.extent.damaged("has a page with an impossible number of rows")
        found.entries = <const uint64_t*>found.page.data + column * blocks
        return found

    def take(self, page, uint32_t number, uint32_t column, uint32_t[::1] rows):
        """Replace each row's number by one of its values."""
        cdef Column values = self.column(page, number, column)
        cdef Py_ssize_t at
        for at in range(rows.shape[0]):
            rows[at] = cell(values, min(rows[at] - self.first_rows[number], values.rows - 1))

    def above(self, page, uint32_t number, uint32_t column, uint32_t[::1] keys):
        """Replace each key by the least value of an ascending column that is larger."""
        cdef Column values = self.column(page, number, column)
        cdef Py_ssize_t at
        cdef uint32_t row
        for at in range(keys.shape[0]):
            row = last_at_most(values, keys[at])
            row += cell(values, row) <= keys[at]
            keys[at] = cell(values, row) if row < values.rows else self.first_keys[number + 1]

    def select(
        self, page, uint32_t number, uint32_t start, uint32_t stop, uint32_t column,
        uint32_t tested=0, uint32_t low=0, uint32_t high=UINT32_MAX,
    ):
        """One value of each row in [start, stop) whose `tested` value is in [low, high)."""
        cdef Column values = self.column(page, number, column)
        cdef Column tests = self.column(page, number, tested)
        cdef uint32_t row, first = self.first_rows[number], count = 0
        stop = min(max(stop, first) - first, values.rows)
        start = min(max(start, first) - first, stop)
        cdef array.array found = array.clone(NUMBERS, stop - start, False)
        cdef Block block
        for row in range(start, stop):
            if row == start or row % BLOCK_ROWS == 0:
                block = block_of(tests, row >> BLOCK_BITS)
            if cell_in(block, row % BLOCK_ROWS) - low < high - low:
                found.data.as_uints[count] = cell(values, row)
                count += 1
        array.resize(found, count)
        return found
