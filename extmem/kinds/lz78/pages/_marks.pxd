cimport cython
from libc.stdint cimport uint64_t


# The marks of 64 parts, a bit in each word for each. A part with neither bit has not been named.
# With `waiting` alone it was named once, with both more often, and with `again` alone it is done.
cdef struct Marked:
    uint64_t waiting
    uint64_t again


@cython.final
cdef class Marks:
    cdef uint64_t first_page, page_count, first_part, page_parts, page_words, mask
    cdef uint64_t* slots  # each is a page's id, and then its `Marked` words
    cdef uint64_t* fresh  # a bit for each page

    cdef Marked* of(self, uint64_t page_id) except NULL
