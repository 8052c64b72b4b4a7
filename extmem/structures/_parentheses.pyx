"""A forest as balanced parentheses (Munro and Raman 1997): 2 bits a node, 1 for an opening.

A page's forest is about a kilobyte, so scanning it a byte at a time needs no directory.
"""

from libc.stdint cimport int8_t

from extmem.structures._bits cimport (
    CHECKED, WORD_BITS, field, load64, popcount, store64, view_of, word_at,
)

# For each byte: openings minus closings over all of it, at its lowest over a prefix, and at its
# highest over a suffix.
cdef int8_t[256] balance, lowest_prefix, highest_suffix
# closer[byte][k] is the first bit at which closings lead by k + 1. opener[byte][k] is the same for
# openings, counted from the top bit down.
cdef int8_t[256][8] closer, opener
# closings[byte][k] counts the closings before the byte's opening k. all_closings[byte] counts all
# of them, in every byte of a word, so that it can be added to such a row.
cdef uint8_t[256][8] closings
cdef uint64_t[256] all_closings


cdef void fill_tables() noexcept:
    cdef int byte, bit, forward, backward
    for byte in range(256):
        forward = backward = 0
        for bit in range(8):
            if byte >> bit & 1:
                closings[byte][(bit + forward) // 2] = (bit - forward) // 2
            forward += 2 * (byte >> bit & 1) - 1
            backward += 2 * (byte >> (7 - bit) & 1) - 1
            if forward < lowest_prefix[byte]:
                lowest_prefix[byte], closer[byte][-forward - 1] = forward, bit
            if backward > highest_suffix[byte]:
                highest_suffix[byte], opener[byte][backward - 1] = backward, bit
        balance[byte], all_closings[byte] = forward, (8 - forward) // 2 * 0x0101010101010101ull


fill_tables()


cdef uint64_t find_close(View view, uint64_t opening, uint64_t end) noexcept nogil:
    """The bit that closes the one at `opening`. It is before `end` in a balanced sequence."""
    cdef int64_t unclosed = 1
    cdef uint64_t byte, bit = opening + 1
    while bit < end:
        byte = field(view, bit, 8)
        if unclosed + lowest_prefix[byte] <= 0:
            return min(bit + closer[byte][unclosed - 1], end)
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
            return bit - 1 - opener[byte][wanted - 1]
        wanted -= balance[byte]
        bit -= 8
    while bit > first:
        bit -= 1
        wanted -= 2 * <int64_t>field(view, bit, 1) - 1
        if wanted == 0:
            return bit
    return -1


cdef size_t list_depths(
    View view, uint64_t opening, uint64_t end, size_t count, uint8_t* depths
) noexcept nogil:
    """Write the depths of up to `count` nodes from this one, less its own, modulo 256.

    It returns how many: it stops before 256 closings, so that no two depths are taken for one.
    It may write 64 bytes more.
    """
    cdef uint64_t word, byte, closed = 0  # the closings so far, in each of its bytes
    cdef size_t at, listed = 0
    while listed < count and (closed & 255) + WORD_BITS < 256 and opening < end:
        word = word_at(view, opening)
        for _ in range(WORD_BITS // 8):
            byte, word = word & 255, word >> 8
            store64(depths + listed, load64(closings[byte]) + closed)
            listed, closed = listed + popcount(byte), closed + all_closings[byte]
        opening += WORD_BITS
    listed = min(listed, count)
    for at in range(listed):
        depths[at] = at - depths[at]
    return listed


def closing(bits, uint64_t opening, uint64_t end):
    return find_close(view_of(bits), opening, end)


def parent(bits, uint64_t opening):
    return find_parent(view_of(bits), 0, opening)


def bounds_are_checked():
    return CHECKED
