"""A RevTrie page: as many consecutive phrases, in the order of their reversed text, as fit.

    u32 entries | u32 least shared | u32 bits of the sizes' lengths | u32 low bits of a shared
    then an array after another, bit-packed, with a field an entry:
    shared     the bits it shares with the entry before it, less the least: first all the top bytes,
               so that a scan tests 64 at a time, and then the low bits
    next page  the LZTrie page of the phrase after it in the text (RL)
    part       the part of an LZTrie page that has its own node (Rev)
    size       the nodes in that node's subtree (S_r): an Elias gamma code, with all the unary
               lengths first and then all the low bits, so that counting ones skips to any entry

A symbol is spelled as a one and then its label, so `shared` alone is the page's Patricia trie.
A phrase is reversed only as far back as a separator, so equal entries occur. They share one bit
more than they have.
"""

from extmem.kinds.lz78.pages._lztrie_page cimport Layout
from extmem.structures._bits cimport bit_length

cdef enum:
    HEADER_BYTES = 16


cdef struct Widths:
    unsigned symbol  # with its leading one
    unsigned next_page  # the page after the last stands for no next phrase
    unsigned part


cdef inline Widths revtrie_widths(object shape, Layout lztrie) except *:
    cdef Widths widths
    widths.symbol = 1 + bit_length(max(len(shape.alphabet), 1) - 1)
    widths.next_page = bit_length(lztrie.page_count)
    widths.part = bit_length(lztrie.page_count * lztrie.page_parts - 1)
    return widths
