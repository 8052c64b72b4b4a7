"""A RevTrie page: as many consecutive phrases, in the order of their reversed text, as fit.

    u32 entries | u32 least shared | u32 bits of the sizes' lengths | u8 width of a shared
    then an array after another, bit-packed, with a field an entry:
    shared     the symbols it shares with the entry before it, less the least
    symbol     its label just after those
    next page  the LZTrie page of the phrase after it in the text (RL)
    preorder   its own LZTrie node (Rev)
    size       the nodes in that node's subtree (S_r): an Elias gamma code, with all the unary
               lengths first and then all the low bits, so that counting ones skips to any entry

The first two arrays are the page's Patricia trie: a skip and a branching symbol for each leaf.
A phrase is reversed only as far back as a separator, so equal entries occur; their symbol is 0.
"""

from libc.stdint cimport uint64_t

from extmem.structures._bits cimport bit_length

cdef enum:
    HEADER_BITS = 104


cdef struct Widths:
    unsigned symbol
    unsigned next_page  # the page after the last stands for no next phrase
    unsigned preorder


cdef inline Widths revtrie_widths(object shape, uint64_t lztrie_pages) except *:
    cdef Widths widths
    widths.symbol = bit_length(max(len(shape.alphabet), 1) - 1)
    widths.next_page = bit_length(lztrie_pages)
    widths.preorder = bit_length(shape.phrases)
    return widths
