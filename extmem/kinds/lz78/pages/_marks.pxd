cimport cython
from libc.stdint cimport uint64_t


cdef struct Marked:  # the marks of 64 parts, a bit for each
    uint64_t waiting
    uint64_t again  # a waiting part was named more than once; any other part is done


@cython.final
cdef class Marks:
    cdef uint64_t first_page, page_count, first_part, page_parts, page_words, mask
    cdef uint64_t* slots  # each is a page's id, and then its `Marked` words
    cdef uint64_t* fresh  # a bit for each page

    cdef Marked* of(self, uint64_t page_id) except NULL
