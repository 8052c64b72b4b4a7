from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.structures._bits cimport load64, swap_bytes


cdef struct Item:
    uint64_t key
    uint32_t offset
    uint32_t length


cdef inline uint64_t sort_key(const uint8_t* string, size_t length) noexcept nogil:
    """Seven bytes and the length up to 8, so that keys order as their strings do. It reads 8."""
    cdef uint64_t kept = ~(~<uint64_t>0 >> 8 * min(length, <size_t>7))
    return swap_bytes(load64(string)) & kept | min(length, <size_t>8)


cdef int sort_strings(const uint8_t* data, Item* items, size_t count) except -1 nogil
