"""The loops of `patricia.py`."""

cimport cython
from libc.stdint cimport uint32_t, uint64_t

from extmem.structures._bits cimport SPARE_BYTES, WORD_BITS, View, view_of
from extmem.structures.tables._table cimport (
    BLOCK_BITS, BLOCK_ROWS, Block, Column, Layout, block_of, cell, cell_in, least_in,
)


@cython.final
cdef class Trie:
    """A key is `length` bits of `data`, from bit `start` on."""

    cdef Layout table
    cdef const uint64_t[:, ::1] separators  # for each page, the first bit and the length
    cdef object owner
    cdef View spelled
    cdef object base

    def __cinit__(self, Layout table not None, separators, spelled, base):
        self.table, self.owner, self.spelled, self.base = table, spelled, view_of(spelled), base
        if len(separators) != 16 * table.page_count:
            raise table.extent.damaged("has the wrong number of separators")
        if table.page_count:
            self.separators = separators.cast("Q", (table.page_count, 2))

    def route(self, data, uint64_t start, uint64_t length):
        """The first and last page of the rows that start with the key, and whether any must."""
        cdef Bits key = key_of(data, start, length)
        cdef uint32_t first = self.first_page_past(key, 1, -1)
        if first == self.table.page_count or self.compare(first, key):
            return first - 1, first - 1, False
        cdef uint32_t last = self.first_page_past(key, first, 0) - 1
        return first - (self.table.first_keys[first] >= length), last, True

    def first_row(self, page, uint32_t number, uint64_t length):
        """Of the rows that share `length` bits with this page's last."""
        cdef Column shared = self.table.column(page, number, 0)
        cdef uint32_t row = shared.rows - 1
        while row and cell(shared, row) >= length:
            if least_in(shared, row >> BLOCK_BITS) >= length:
                row = max(row & -BLOCK_ROWS, <uint32_t>1)
            row -= 1
        return self.table.first_rows[number] + row

    def stop_row(self, page, uint32_t number, uint64_t length):
        """Of the rows that share `length` bits with this page's first."""
        cdef Column shared = self.table.column(page, number, 0)
        return self.table.first_rows[number] + next_below(shared, 1, length)

    def descend(self, page, uint32_t number, data, uint64_t start, uint64_t length):
        """Ferguson's blind search: take each branch off the path so far that the key takes."""
        cdef Bits key = key_of(data, start, length)
        cdef Column shared = self.table.column(page, number, 0)
        cdef uint32_t depth, found = 0, row
        cdef uint64_t bound
        shared.rows = narrowed(shared, key, &found)
        row = next_below(shared, found + 1, length)
        while row < shared.rows:
            depth = cell(shared, row)
            if bits_at(key, depth, 1):
                found, bound = row, length
            else:
                bound = depth + 1
            row = next_below(shared, row + 1, bound)
        cdef uint64_t checked = <uint64_t>cell(shared, found) + FINGERPRINT_REACH
        if self.base is not None and checked <= length:
            if fingerprint(key, checked, self.base) != cell(
                self.table.column(page, number, self.table.columns - 1), found
            ):
                return range(0)
        row = self.table.first_rows[number]
        return range(row + found, row + next_below(shared, found + 1, length))

    cdef uint32_t first_page_past(self, Bits key, uint32_t low, int order) except? 0:
        cdef uint32_t middle, high = self.table.page_count
        while low < high:
            middle = low + (high - low) // 2
            if self.compare(middle, key) > order:
                high = middle
            else:
                low = middle + 1
        return low

    cdef int compare(self, uint32_t number, Bits key) except -2:
        """The order of a page's separator, which is 0 if it starts with the key."""
        cdef const uint64_t* view = &self.separators[number, 0]
        cdef Bits own = Bits(self.spelled.data, view[0], view[1])
        if not lies_in(own, self.spelled):
            raise self.table.extent.damaged("has a separator out of bounds")
        cdef uint64_t ours, theirs, at = 0, common = min(own.length, key.length)
        cdef unsigned count
        while at < common:
            count = min(common - at, <uint64_t>WORD_BITS)
            ours, theirs = bits_at(own, at, count), bits_at(key, at, count)
            if ours != theirs:
                return 1 if ours > theirs else -1
            at += count
        return 0 if own.length >= key.length else -1


cdef uint32_t narrowed(Column shared, Bits key, uint32_t* first) noexcept nogil:
    """Go down from the page's root while the subtree spans many blocks. Return its stop.

    A subtree branches at its least value, which the least values of its blocks lead to.
    """
    cdef uint32_t block, best, row, stop = shared.rows
    while stop - first[0] > 4 * BLOCK_ROWS:
        best = (first[0] >> BLOCK_BITS) + 1
        for block in range(best + 1, (stop - 1) >> BLOCK_BITS):
            best = block if least_in(shared, block) < least_in(shared, best) else best
        row = least_row(shared, first[0] + 1, stop, least_in(shared, best))
        if row >= stop or cell(shared, row) >= key.length:
            break
        if bits_at(key, cell(shared, row), 1):
            first[0] = row
        else:
            stop = row
    return stop


cdef inline uint32_t least_row(
    Column shared, uint32_t start, uint32_t stop, uint64_t at_most
) noexcept nogil:
    """The first of these rows with their least value, which is known to be `at_most`."""
    shared.rows = stop
    cdef uint32_t found = stop, row = next_below(shared, start, at_most + 1)
    while row < stop:
        found, row = row, next_below(shared, row + 1, cell(shared, row))
    return found


cdef inline bint lies_in(Bits bits, View view) noexcept nogil:
    return (bits.start | bits.length) >> 60 == 0 and (
        (bits.start + bits.length) // 8 + SPARE_BYTES <= view.size
    )


cdef inline Bits key_of(object data, uint64_t start, uint64_t length) except *:
    cdef View view = view_of(data)
    cdef Bits key = Bits(view.data, start, length)
    if not length or not lies_in(key, view):
        raise ValueError("the key is empty or out of bounds")
    return key


cdef inline uint32_t next_below(Column shared, uint32_t row, uint64_t bound) noexcept nogil:
    """The first row from this one on that shares less than `bound`, or else the number of rows."""
    cdef uint32_t stop
    cdef Block block
    while row < shared.rows:
        stop = min((row | (BLOCK_ROWS - 1)) + 1, shared.rows)
        if least_in(shared, row >> BLOCK_BITS) < bound:
            block = block_of(shared, row >> BLOCK_BITS)
            while row < stop:
                if cell_in(block, row % BLOCK_ROWS) < bound:
                    return row
                row += 1
        row = stop
    return shared.rows
