"""Strings of bits, most significant first. Eight readable bytes follow each."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.structures._bits cimport load64, swap_bytes

cdef enum:
    # A row's fingerprint covers this many bits more than it shares with the row before.
    FINGERPRINT_REACH = 180
    FINGERPRINT_BITS = 10


cdef struct Bits:
    const uint8_t* data
    uint64_t start
    uint64_t length


cdef inline uint64_t bits_at(Bits bits, uint64_t at, unsigned count) noexcept nogil:
    """From 1 to `WORD_BITS` bits."""
    at += bits.start
    return swap_bytes(load64(bits.data + (at >> 3))) << (at & 7) >> (64 - count)


cdef inline uint32_t fingerprint(Bits bits, uint64_t length, uint32_t base) noexcept nogil:
    """Karp and Rabin's polynomial of a prefix, in digits of 24 bits, modulo 2**31 - 1."""
    cdef uint64_t at = 0, value = 0
    while at < length:
        value = (value + bits_at(bits, at, min(length - at, <uint64_t>24))) * base % 0x7FFFFFFF
        at += 24
    return value & ((1 << FINGERPRINT_BITS) - 1)
