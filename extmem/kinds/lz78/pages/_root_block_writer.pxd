cimport cython
from libc.stdint cimport uint32_t, uint64_t

from extmem.structures._bits cimport BitWriter


cdef struct Draft:
    uint64_t cells[8]
    uint64_t depth


cdef struct Drafts:
    Draft* items
    size_t count
    size_t capacity


@cython.final
cdef class RootBlockWriter:
    cdef Drafts path  # the open nodes, by depth
    cdef size_t top_depth  # those down to this depth belong to the top block
    # Closed nodes, each after its descendants: of the top block, of the directory page being
    # filled, and all of them for as long as they are few enough to be resident.
    cdef Drafts top, part, whole
    cdef size_t most_whole, most_in_part
    cdef uint64_t stride, page_start, page_number, run_start
    cdef object store, bounds

    cdef size_t cross_edge(
        self, const uint32_t* shared, const uint64_t* totals, size_t entries, bint more
    ) except 0 nogil
    cdef void write_spine(
        self, BitWriter writer, const uint32_t* shared, size_t entries
    ) noexcept nogil
    cdef int close(self, uint64_t stop, uint64_t total) except -1 nogil
    cdef int end_run(self) except -1
