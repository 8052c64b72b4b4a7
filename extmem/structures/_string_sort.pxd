from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.structures._bits cimport load64, swap_bytes


cdef enum:
    # This bit of a length makes a string *closed*: it sorts after all strings that start with it,
    # and equal closed strings sort by the u64 that follows each, which must be under 2**56.
    CLOSED = 1 << 30
    GOES_ON = 8  # the low byte of a key whose string is longer than the key


cdef struct Item:
    uint64_t key
    uint32_t offset
    uint32_t length


cdef inline uint64_t sort_key(const uint8_t* string, size_t length) noexcept nogil:
    """Seven bytes and the length up to 8, so that keys order as their strings do. It reads 8."""
    cdef uint64_t rest = ~<uint64_t>0 >> 8 * min(length & (CLOSED - 1), <size_t>7)
    if length - CLOSED < 8:
        return (swap_bytes(load64(string)) | rest) - (length - CLOSED)
    return swap_bytes(load64(string)) & ~rest | min(length, <size_t>GOES_ON)


cdef int sort_strings(const uint8_t* data, Item* items, size_t count) except -1 nogil
