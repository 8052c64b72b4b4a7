"""A RevTrie page: as many consecutive nodes, in the order of their reversed text, as fit.

    u32 entries | u32 least shared | u32 bits of the sizes' lengths | u32 width of an excess
    u32 phrases | u64 rank of the first entry
    then an array after another, bit-packed:
    shared     the bits that each entry shares with the one before it, less the least. It is one
               byte, so that a scan tests 64 at a time, and 255 stands for that or more.
    flags      which entries are phrases: see `_flags.pxd`
    next page  for each phrase, the LZTrie page of the phrase after it in the text (RL)
    part       for each entry, the part of an LZTrie page that has its node (Rev)
    size       the phrases in that node's subtree (S_r): an Elias gamma code, with all the unary
               lengths first and then all the low bits, so that counting ones skips to any entry
    tallies    for every 512 entries that more follow, how many so far have 255, as u32
    excess     for each of those, what it shares beyond 255. With a width of 0, both are absent.

A symbol is spelled as a one and then its label, so `shared` alone is the page's Patricia trie.
A phrase that ends with a separator has no entry, since no pattern can match its end.

A page of format 1 has only the first line of the header, and no flags. Its bytes are the top
bits of `shared`, and all the low bits follow them, in the width that the header gives. There a
phrase may go on past a separator, and is reversed only as far back as that. So equal entries
occur, which share one bit more than they have.
"""

from libc.stdint cimport uint8_t

from extmem.kinds.lz78.stages._records cimport Entry, String
from extmem.kinds.lz78.pages._lztrie_page cimport Layout
from extmem.structures._bits cimport bit_length, padded_common_prefix

cdef enum:
    HEADER_BYTES = 28
    FORMAT_1_HEADER_BYTES = 16
    FULL = 255  # the byte of an entry that has an excess
    TALLY_BITS = 9  # a tally covers 2**9 entries


cdef struct Widths:
    unsigned symbol  # with its leading one
    unsigned next_page
    unsigned part


cdef inline Widths revtrie_widths(object shape, Layout lztrie) except *:
    cdef Widths widths
    widths.symbol = 1 + bit_length(max(len(shape.alphabet), 1) - 1)
    widths.next_page = bit_length(lztrie.page_count)
    widths.part = bit_length(lztrie.page_count * lztrie.page_parts - 1)
    return widths


cdef inline void set_shared(
    Entry* entry, String string, String before, const uint8_t* labels, unsigned symbol_bits
) noexcept nogil:
    """Note what an entry's string shares with the smaller one before it."""
    cdef size_t shared = padded_common_prefix(
        string.data, before.data, min(string.length, before.length)
    )
    entry.shared, entry.shared_bits = shared, symbol_bits * shared
    if shared < before.length:
        entry.shared_bits += symbol_bits - bit_length(
            labels[string.data[shared]] ^ labels[before.data[shared]]
        )
