"""A table's page. Its rows come in blocks, and each column of a block is coded on its own:

    a u64 for each column and block: least value (32 bits) | width (6) | slope (6) | first byte (20)
    the cells of each column and block, in that width

A cell is its value less the least. With a slope, which only an ascending block has, it is the
distance from a line that starts half the cells' range below the least value. So a column that is
mostly small, or rises evenly, takes few bits, and any value is two loads away.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t

from extmem.structures._bits cimport View, field, load64

cdef enum:
    BLOCK_BITS = 7
    BLOCK_ROWS = 1 << BLOCK_BITS


cdef struct Column:
    View page
    const uint64_t* entries  # they may be unaligned
    uint32_t rows


cdef struct Block:
    View page
    uint64_t first_bit
    uint32_t origin
    uint32_t slope
    unsigned width


cdef inline uint32_t least_in(Column column, uint32_t block) noexcept nogil:
    return <uint32_t>load64(column.entries + block)


cdef inline uint32_t slope_of(unsigned code) noexcept nogil:
    """Four bits of exponent and two of mantissa."""
    return (4 + (code & 3)) << (code >> 2) >> 3


cdef inline Block block_of(Column column, uint32_t number) noexcept nogil:
    cdef uint64_t entry = load64(column.entries + number)
    cdef Block block
    block.width, block.slope = entry >> 32 & 63, slope_of(entry >> 38 & 63)
    block.origin = entry - (<uint64_t>(block.slope > 0) << block.width >> 1)
    block.page, block.first_bit = column.page, 8 * (entry >> 44)
    return block


cdef inline uint32_t cell_in(Block block, uint32_t at) noexcept nogil:
    cdef uint32_t distance = field(block.page, block.first_bit + at * block.width, block.width)
    return block.origin + at * block.slope + distance


cdef inline uint32_t cell(Column column, uint32_t row) noexcept nogil:
    return cell_in(block_of(column, row >> BLOCK_BITS), row & (BLOCK_ROWS - 1))


cdef inline uint32_t last_at_most(Column column, uint32_t key) noexcept nogil:
    """The last row of an ascending column whose value is at most `key`, or else the first."""
    cdef uint32_t half, row = 0, size = (column.rows + BLOCK_ROWS - 1) >> BLOCK_BITS
    while size > 1:
        half = size >> 1
        row += half if least_in(column, row + half) <= key else 0
        size -= half
    cdef Block block = block_of(column, row)
    cdef uint32_t at = 0
    size = min(column.rows - BLOCK_ROWS * row, <uint32_t>BLOCK_ROWS)
    while size > 1:
        half = size >> 1
        at += half if cell_in(block, at + half) <= key else 0
        size -= half
    return BLOCK_ROWS * row + at


cdef inline uint32_t last_number_at_most(
    const uint32_t* numbers, uint32_t size, uint32_t key
) noexcept nogil:
    cdef uint32_t half, at = 0
    while size > 1:
        half = size >> 1
        at += half if numbers[at + half] <= key else 0
        size -= half
    return at


@cython.final
cdef class Layout:
    cdef readonly object extent
    cdef readonly uint64_t first_page
    cdef readonly uint32_t page_count
    cdef uint32_t columns
    cdef const uint32_t[::1] first_rows
    cdef const uint32_t[::1] first_keys

    cdef Column column(self, object page, uint32_t number, uint32_t column) except *
