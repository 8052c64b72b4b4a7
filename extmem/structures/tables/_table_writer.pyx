"""Pack a table's page, as `_table.pxd` lays it out."""

from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport UINT32_MAX, int64_t, uint32_t, uint64_t

from extmem.structures._bits cimport (
    SPARE_BYTES, BitWriter, bit_length, bit_writer, store64, write_bits,
)
from extmem.structures.tables._table cimport BLOCK_BITS, BLOCK_ROWS, slope_of


cdef struct Coding:
    uint32_t least
    uint64_t width
    uint64_t slope_code


def pack_page(const uint32_t[:, :] columns, size_t size):
    """A page of as many of these rows as fit, and their number. Each column is contiguous."""
    if columns.shape[1] > 1 and columns.strides[1] != 4:
        raise ValueError("a column is not contiguous")
    cdef uint32_t rows = fitting_rows(columns, size - SPARE_BYTES)
    payload = bytes(size)
    cdef char* entry = PyBytes_AS_STRING(payload)
    cdef BitWriter writer = bit_writer(entry, size)
    cdef uint32_t column, block, at, count, origin, slope
    cdef uint32_t blocks = (rows + BLOCK_ROWS - 1) >> BLOCK_BITS
    cdef const uint32_t* values
    cdef Coding coding
    writer.byte = 8 * blocks * columns.shape[0]
    with nogil:
        for column in range(columns.shape[0]):
            for block in range(blocks):
                values = &columns[column, BLOCK_ROWS * block]
                count = min(rows - BLOCK_ROWS * block, <uint32_t>BLOCK_ROWS)
                coding = coding_of(values, count)
                store64(
                    entry,
                    coding.least | coding.width << 32 | coding.slope_code << 38
                    | <uint64_t>writer.byte << 44,
                )
                entry += 8
                slope = slope_of(coding.slope_code)
                origin = coding.least - (<uint64_t>(slope > 0) << coding.width >> 1)
                for at in range(count):
                    write_bits(&writer, <uint32_t>(values[at] - origin - at * slope), coding.width)
                write_bits(&writer, 0, -writer.pending_bits & 7)
    return payload, rows


cdef uint32_t fitting_rows(const uint32_t[:, :] columns, size_t room) noexcept:
    cdef uint32_t column, first, rows = 0, step = BLOCK_ROWS
    cdef size_t size, count
    while step and rows < columns.shape[1]:
        step, first = min(step, columns.shape[1] - rows), rows & -BLOCK_ROWS
        size, count = 0, rows + step - first
        for column in range(columns.shape[0]):
            size += 8 + (count * coding_of(&columns[column, first], count).width + 7) // 8
        if size > room:
            step //= 2
            continue
        rows += step
        if rows % BLOCK_ROWS == 0:
            room -= size
        step = min(step, BLOCK_ROWS - rows % BLOCK_ROWS)
    return rows


cdef Coding coding_of(const uint32_t* values, uint32_t count) noexcept nogil:
    cdef uint32_t at, low = UINT32_MAX, high = 0
    for at in range(count):
        low, high = min(low, values[at]), max(high, values[at])
    cdef Coding best = Coding(low, bit_length(high - low), 0)
    if values[0] != low or values[count - 1] != high:
        return best
    cdef unsigned code, steeper = 4, width
    while steeper < 63 and <uint64_t>slope_of(steeper) * count < high - low:
        steeper += 1
    for code in range(max(steeper - 1, <unsigned>4), steeper + 1):
        width = width_around(values, count, slope_of(code))
        if width < best.width:
            best.width, best.slope_code = width, code
    return best


cdef unsigned width_around(const uint32_t* values, uint32_t count, int64_t slope) noexcept nogil:
    cdef int64_t at, distance, largest = 0
    for at in range(count):
        distance = <int64_t>values[at] - values[0] - at * slope
        largest = max(largest, distance, -distance - 1)
    return bit_length(largest) + 1
