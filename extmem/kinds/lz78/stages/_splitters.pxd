cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.stages._records cimport SORTING_BYTES, String, size_of
from extmem.structures._string_sort cimport Item

cdef enum:
    LANES = 8  # binary searches run side by side, so that their loads overlap


cdef struct Batch:
    size_t count
    String strings[LANES]
    uint64_t places[LANES]  # they order equal closed strings
    uint64_t buckets[LANES]


@cython.final
cdef class Sample:
    cdef uint8_t* records
    cdef size_t size, capacity, most
    cdef int64_t stride, until_next
    cdef uint64_t chance
    cdef readonly uint64_t weight

    cdef int keep(self, String string, uint64_t place, bint backwards) except -1 nogil
    cdef void thin(self) noexcept nogil


@cython.final
cdef class Splitters:
    cdef readonly size_t count
    cdef size_t first_step
    cdef bytes records
    cdef const uint8_t* data
    cdef uint64_t[::1] keys
    cdef uint32_t[::1] offsets, lengths, tie_ends

    cdef void find(self, Batch* batch) noexcept nogil
    cdef bint is_before(self, size_t splitter, String string, uint64_t place) noexcept nogil


cdef inline int offer(Sample sample, String string, uint64_t place, bint backwards) except -1 nogil:
    sample.weight += size_of(string) + SORTING_BYTES
    sample.until_next -= size_of(string) + SORTING_BYTES
    return sample.keep(string, place, backwards) if sample.until_next <= 0 else 0


cdef Item* sorted_items(
    const uint8_t* records, size_t size, size_t fixed, bint then_varint, size_t* count
) except NULL nogil
