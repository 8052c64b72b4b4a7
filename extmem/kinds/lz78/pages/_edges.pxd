cimport cython
from libc.stdint cimport uint8_t, uint64_t

from extmem.structures._bits cimport View

cdef enum:
    LONGEST = 15


cdef struct OnePage:
    uint64_t number
    uint64_t start, stop  # of its entries; equal if there is no such page
    size_t shared  # the most symbols that the string has in common with an edge


@cython.final
cdef class Edges:
    cdef object section
    cdef View view
    cdef uint64_t groups, stride, longest

    cdef OnePage page_for(self, const uint8_t* symbols, size_t length, int step) noexcept
