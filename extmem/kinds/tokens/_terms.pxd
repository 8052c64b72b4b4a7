"""A token's term is its id in four digits of 7 bits, each with the top bit set.

So terms sort as their ids do, and none holds a space or a zero.
"""

from libc.stdint cimport uint8_t, uint32_t

cdef enum:
    TERM_BYTES = 4


cdef inline void write_term(uint8_t* term, uint32_t number) noexcept nogil:
    cdef int at
    for at in range(TERM_BYTES):
        term[at] = 0x80 | number >> 7 * (TERM_BYTES - 1 - at) & 0x7F
