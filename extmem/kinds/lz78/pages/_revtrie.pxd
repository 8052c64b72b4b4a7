cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._flags cimport Flags
from extmem.kinds.lz78.pages._lztrie cimport LZTrie
from extmem.kinds.lz78.pages._revtrie_page cimport Widths
from extmem.kinds.lz78.pages._root_block cimport RootBlock
from extmem.structures._bits cimport View


cdef struct Page:
    View view
    uint64_t first  # the rank of entry 0
    uint64_t count
    uint64_t least_shared
    unsigned low_bits  # only in format 1
    unsigned excess_bits  # only after it
    const uint8_t* tops
    Flags flags
    uint64_t lows  # where each array starts, in bits
    uint64_t next_pages
    uint64_t parts
    uint64_t size_lengths
    uint64_t size_bits
    uint64_t tallies


@cython.final
cdef class RevTrie:
    cdef readonly RootBlock root
    cdef const uint32_t[::1] starts  # in format 1: each page's first rank, then their number
    cdef Widths widths
    cdef LZTrie lztrie
    cdef bint has_ghosts
    cdef readonly uint64_t first_page, page_count

    cdef uint64_t number_of(self, uint64_t rank) noexcept
    cdef Page open(self, uint64_t page_id, object content) except *
    cpdef Ending ending(self, bytes pattern, size_t length, dict pages)
    cpdef uint64_t count_before(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ) except? 0
    cdef uint64_t page_after(
        self, bytes phrase, uint64_t preorder, dict pages, uint64_t* lacking
    ) except? 0
    cdef uint64_t part(self, const Page* page, uint64_t entry) noexcept
    cdef uint64_t next_page(self, const Page* page, uint64_t phrase) noexcept


@cython.final
cdef class Ending:
    cdef readonly uint64_t length, start, stop, page, subtree_total, witness
    cdef RevTrie trie
    cdef bytes pattern
    cdef readonly bint descended
    cdef uint64_t first_page, last_page

    cpdef descend(self, content)
