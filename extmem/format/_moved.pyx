"""The loop of `moved_rows.py`."""

from libc.stdint cimport uint64_t


def added(numbers, amount, Py_ssize_t first, Py_ssize_t step):
    """A copy of some 64-bit numbers, in which every `step`th from `first` on is so much higher."""
    copy = memoryview(bytearray(numbers)).cast("Q")
    cdef uint64_t[::1] cells = copy
    cdef uint64_t term = amount % (1 << 64)
    while first < cells.shape[0]:
        cells[first] += term
        first += step
    return copy
