"""A forest as balanced parentheses (Munro and Raman 1997): 2 bits a node, 1 for an opening.

A page's forest is about a kilobyte, so scanning it a byte at a time needs no directory.
"""

from libc.stdint cimport int8_t

from extmem.structures._bits cimport CHECKED, field, view_of

# For each byte: openings minus closings over all of it, at its lowest over a prefix, and at its
# highest over a suffix.
cdef int8_t[256] balance, lowest_prefix, highest_suffix


cdef void fill_tables() noexcept:
    cdef int byte, bit, forward, backward
    for byte in range(256):
        forward = backward = 0
        for bit in range(8):
            forward += 2 * (byte >> bit & 1) - 1
            backward += 2 * (byte >> (7 - bit) & 1) - 1
            lowest_prefix[byte] = min(lowest_prefix[byte], forward)
            highest_suffix[byte] = max(highest_suffix[byte], backward)
        balance[byte] = forward


fill_tables()


cdef uint64_t find_close(View view, uint64_t opening, uint64_t end) noexcept nogil:
    """The bit that closes the one at `opening`. It is before `end` in a balanced sequence."""
    cdef int64_t unclosed = 1
    cdef uint64_t byte, bit = opening + 1
    while bit < end:
        byte = field(view, bit, 8)
        if unclosed + lowest_prefix[byte] <= 0:
            while True:
                unclosed += 2 * <int64_t>(byte & 1) - 1
                if unclosed == 0:
                    return min(bit, end)
                byte >>= 1
                bit += 1
        unclosed += balance[byte]
        bit += 8
    return end


cdef int64_t find_parent(View view, uint64_t first, uint64_t opening) noexcept nogil:
    """The opening that encloses this one in the forest that starts at bit `first`; else -1."""
    cdef int64_t wanted = 1
    cdef uint64_t byte, bit = opening
    while bit >= first + 8:
        byte = field(view, bit - 8, 8)
        if highest_suffix[byte] >= wanted:
            break
        wanted -= balance[byte]
        bit -= 8
    while bit > first:
        bit -= 1
        wanted -= 2 * <int64_t>field(view, bit, 1) - 1
        if wanted == 0:
            return bit
    return -1


def closing(bits, uint64_t opening, uint64_t end):
    return find_close(view_of(bits), opening, end)


def parent(bits, uint64_t opening):
    return find_parent(view_of(bits), 0, opening)


def bounds_are_checked():
    return CHECKED
