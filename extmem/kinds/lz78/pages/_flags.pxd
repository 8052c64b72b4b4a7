"""Which of a page's nodes are phrases. The others are ghosts, and lack the fields of a phrase.

    for every 256 nodes that more follow, the phrases so far as u32 | a bit a node, 1 for a phrase

They start at a whole byte. A page of format 1 has no ghosts, and no flags.
"""

from libc.stdint cimport uint8_t, uint64_t

from extmem.structures._bits cimport (
    BitWriter, View, field, low_bits, popcount, prefetch, word_at, write_bits,
)


cdef struct Flags:
    uint64_t counts  # where each part starts, in bits
    uint64_t bits  # 0 if there are no flags


cdef inline uint64_t flag_bits(uint64_t nodes) noexcept nogil:
    return nodes + 32 * (nodes - (nodes > 0) >> 8)


cdef inline Flags flags_at(uint64_t bit, uint64_t nodes) noexcept nogil:
    return Flags(bit, bit + flag_bits(nodes) - nodes)


cdef inline bint is_phrase(View page, Flags flags, uint64_t node) noexcept nogil:
    return not flags.bits or field(page, flags.bits + node, 1)


cdef inline uint64_t phrases_before(View page, Flags flags, uint64_t node) noexcept nogil:
    if not flags.bits or not node:
        return node
    cdef uint64_t at = node - 1 & ~<uint64_t>255
    cdef uint64_t total = field(page, flags.counts + (at >> 3) - 32, 32) if at else 0
    while at + 64 <= node:
        total += popcount(word_at(page, flags.bits + at))
        at += 64
    return min(total + popcount(word_at(page, flags.bits + at) & low_bits(node - at)), node)


cdef inline void prefetch_flags(View page, Flags flags, uint64_t node) noexcept nogil:
    """Ask for what `phrases_before` will read."""
    prefetch(page.data + (flags.counts + (node >> 3) >> 3))
    prefetch(page.data + (flags.bits + (node & ~<uint64_t>255) >> 3))
    prefetch(page.data + (flags.bits + (node | 255) >> 3))


cdef inline void write_flags(
    BitWriter* writer, const uint8_t* are_phrases, size_t nodes
) noexcept nogil:
    cdef size_t node, start, total = 0
    cdef uint64_t word
    for start in range(0, nodes - min(nodes, <size_t>256), 256):
        for node in range(start, start + 256):
            total += are_phrases[node]
        write_bits(writer, total, 32)
    for start in range(0, nodes, 32):
        word = 0
        for node in range(min(nodes - start, <size_t>32)):
            word |= <uint64_t>are_phrases[start + node] << node
        write_bits(writer, word, min(nodes - start, <size_t>32))
