"""The loops of `packed.py` and `permutation.py`."""

from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from extmem.structures._bits cimport BitWriter, View, bit_writer, field, view_of, write_bits


def pack_rows(const int64_t[:, ::1] rows, const uint8_t[::1] widths, size_t size):
    payload = bytes(size)
    cdef BitWriter writer = bit_writer(PyBytes_AS_STRING(payload), size)
    cdef Py_ssize_t row, column
    with nogil:
        for row in range(rows.shape[0]):
            for column in range(rows.shape[1]):
                write_bits(&writer, rows[row, column], widths[column])
    return payload


def gather(page, int64_t[::1] rows, uint64_t row_bits, uint64_t offset, unsigned width):
    """Replace each row's number by one of its fields."""
    cdef View view = view_of(page)
    cdef Py_ssize_t at
    for at in range(rows.shape[0]):
        rows[at] = field(view, rows[at] * row_bits + offset, width)


def sum_before(page, int64_t[::1] rows, uint64_t row_bits, uint64_t offset, unsigned width):
    """Replace each row's number, which ascend, by the sum of a field over the rows before it."""
    cdef View view = view_of(page)
    cdef Py_ssize_t at
    cdef int64_t row = 0, total = 0
    for at in range(rows.shape[0]):
        while row < rows[at]:
            total += field(view, row * row_bits + offset, width)
            row += 1
        rows[at] = total


def mark_cycles(const uint32_t[::1] forward, uint64_t step, uint8_t[::1] marks, uint32_t[::1] back):
    """Mark every `step`-th element of each longer cycle with 1, and point it at the mark before.

    `marks` starts as zeros; other elements get 2.
    """
    cdef uint64_t first, element, last_mark, steps
    with nogil:
        for first in range(<uint64_t>forward.shape[0]):
            element, last_mark, steps = first, first, 0
            while not marks[element]:
                marks[element] = 2
                if steps == step:
                    marks[element], back[element], last_mark, steps = 1, last_mark, element, 0
                element = forward[element]
                steps += 1
            if last_mark != first:
                marks[first], back[first] = 1, last_mark
