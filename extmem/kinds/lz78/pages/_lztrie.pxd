cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._ancestry cimport Ancestry
from extmem.kinds.lz78.pages._flags cimport Flags, phrases_before
from extmem.kinds.lz78.pages._lztrie_page cimport Layout
from extmem.kinds.lz78.pages._root_block cimport Nodes, RootBlock, Route
from extmem.structures._bits cimport (
    View, bytes_between, field, low_bits, out_of_bounds, select_one,
)


cdef struct Page:
    View view
    const Layout* layout
    uint64_t first  # the preorder of node 0
    uint64_t count
    uint64_t tops  # where each part starts, in bits
    Flags flags
    uint64_t parentheses
    uint64_t labels
    uint64_t rows
    const Nodes* directory  # its directory page, for whatever looks at its nodes' ancestors


cdef struct Place:
    uint64_t node  # within the page
    uint64_t opening


@cython.final
cdef class LZTrie:
    cdef readonly RootBlock root
    cdef Layout layout
    cdef readonly uint64_t first_page
    cdef readonly uint64_t page_count
    cdef readonly uint64_t page_nodes
    cdef readonly uint64_t page_parts
    cdef Ancestry ancestry

    cdef Page open(self, uint64_t page_id, object content) except *
    cdef Page open_view(self, uint64_t page_id, View content) noexcept
    cdef object open_directory(self, Page* page, Nodes* part, dict pages)
    cdef Beginning beginning(self, bytes pattern, size_t at, dict pages)
    cpdef uint64_t count_after(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ) except? 0
    cdef bint holds_position(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t position
    ) except -1


@cython.final
cdef class Beginning:
    cdef readonly uint64_t start, stop, page, depth
    cdef LZTrie trie
    cdef bytes pattern
    cdef size_t at
    cdef Route route
    cdef Nodes part
    cdef object content, directory_page
    cdef Page nodes
    cdef uint32_t* path

    cpdef descend(self, content)
    cpdef bint has_prefix_after(self, uint64_t low, uint64_t high)
    cdef int64_t prefix_at(self, uint64_t position) noexcept
    cdef uint64_t preorder_of(self, uint64_t end) noexcept
    cdef bint is_proper(self, uint64_t depth) noexcept
    # These take a prefix's depth, and its node in the root block, from the deepest upwards.
    cdef uint64_t rank_at(self, uint64_t depth, uint64_t node) noexcept
    cdef uint64_t position_at(self, uint64_t depth, uint64_t node) noexcept
    cdef uint64_t above(self, uint64_t depth, uint64_t node) noexcept


cdef size_t walk_down(
    const Page* page, Place* place, uint64_t stop, const uint8_t* symbols, size_t length,
    uint32_t* path,
) noexcept nogil


cdef inline uint64_t label_of(const Page* page, uint64_t node) noexcept nogil:
    cdef unsigned width = page.layout.label_bits
    return field(page.view, page.labels + node * width, width)


cdef inline uint64_t clipped(const Page* page, uint64_t preorder) noexcept nogil:
    """The node of this page nearest to a preorder, or the page's count after its last."""
    return min(preorder - min(preorder, page.first), page.count)


cdef inline uint64_t phrase_at(const Page* page, uint64_t preorder) noexcept nogil:
    """The number, among this page's phrases, of the first from a preorder on."""
    return phrases_before(page.view, page.flags, clipped(page, preorder))


cdef inline uint64_t row_of(const Page* page, uint64_t phrase) noexcept nogil:
    return page.rows + phrase * (page.layout.low_rank_bits + page.layout.position_bits)


cdef inline uint64_t previous_rank(const Page* page, uint64_t phrase) noexcept nogil:
    cdef unsigned low = page.layout.low_rank_bits
    cdef uint64_t top = field(page.view, page.tops + 8 * phrase, 8)
    return top << low | field(page.view, row_of(page, phrase), low)


cdef inline uint64_t position_of(const Page* page, uint64_t phrase) noexcept nogil:
    cdef uint64_t bit = row_of(page, phrase) + page.layout.low_rank_bits
    return field(page.view, bit, page.layout.position_bits)


cdef inline uint64_t forest_end(const Page* page) noexcept nogil:
    return page.parentheses + 2 * page.count


cdef inline Place place_of(const Page* page, uint64_t node) noexcept nogil:
    return Place(node, select_one(page.view, page.parentheses, forest_end(page), node))


cdef inline uint64_t ancestors_in_page(const Page* page, Place place) noexcept nogil:
    return 2 * place.node - (place.opening - page.parentheses)


cdef inline uint64_t likely_after(
    const Page* page, uint64_t phrase, uint64_t stop, uint64_t low, uint64_t high
) noexcept nogil:
    """A bit for each of 64 phrases from this one, before `stop`, whose LR may be in [low, high)."""
    cdef unsigned shift = page.layout.low_rank_bits
    cdef uint64_t byte = (page.tops >> 3) + phrase
    if byte + 64 > page.view.size:
        out_of_bounds()
        return 0
    cdef uint64_t likely = bytes_between(
        page.view.data + byte, <uint8_t>(low >> shift), <uint8_t>((high - 1) >> shift)
    )
    return likely if stop - phrase >= 64 else likely & low_bits(stop - phrase)
