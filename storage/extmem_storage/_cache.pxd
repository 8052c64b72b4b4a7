from cpython.ref cimport PyObject
from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef enum:
    RINGS = 3  # the first entries are their heads


cdef struct Entry:
    uint64_t page_id
    PyObject* page  # NULL in a spare entry
    uint32_t older, newer  # in its ring
    uint32_t chained  # the next entry of its bucket, or the next spare one; else 0
    uint8_t ring
    uint8_t uses  # as the policy counts them


cdef class PageCache:
    cdef readonly object capacity, serial
    cdef Entry* entries
    cdef uint32_t* buckets
    cdef size_t most, room, used, spare
    cdef size_t[RINGS] sizes
    cdef bint was_full

    # The policy
    cdef bint use(self, size_t number) noexcept
    cdef int admit(self, uint64_t page_id, page) except -1
    cdef object end_a_trial(self)

    # Its means
    cdef size_t entry_of(self, uint64_t page_id) noexcept
    cdef int insert(self, uint64_t page_id, page, size_t ring) except -1
    cdef void move(self, size_t number, size_t ring) noexcept
    cdef size_t oldest(self, size_t ring) noexcept
    cdef size_t oldest_unused(self, size_t ring) noexcept
    cdef object evict(self, size_t number)
