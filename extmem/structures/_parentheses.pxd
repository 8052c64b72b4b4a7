from libc.stdint cimport int64_t, uint8_t, uint64_t

from extmem.structures._bits cimport View


cdef uint64_t find_close(View view, uint64_t opening, uint64_t end) noexcept nogil
cdef int64_t find_parent(View view, uint64_t first, uint64_t opening) noexcept nogil
cdef size_t list_depths(
    View view, uint64_t opening, uint64_t end, size_t count, uint8_t* depths
) noexcept nogil
