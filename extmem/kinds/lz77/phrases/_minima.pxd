cimport cython
from libc.stdint cimport int64_t, uint32_t

cdef enum:
    FAN_BITS = 4  # sixteen values fill a cache line
    FAN = 1 << FAN_BITS
    MOST_LEVELS = 9


@cython.final
cdef class Minima:
    cdef list owners
    cdef int height
    cdef const uint32_t* levels[MOST_LEVELS]
    cdef int64_t sizes[MOST_LEVELS]

    cdef uint32_t least(self, int64_t start, int64_t stop) noexcept nogil
    cdef int64_t next_below(self, int64_t at, int step, uint32_t bound) noexcept nogil
