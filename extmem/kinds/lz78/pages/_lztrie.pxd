cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._lztrie_page cimport Layout
from extmem.structures._bits cimport (
    View, bytes_between, field, low_bits, out_of_bounds, select_one,
)
from extmem.structures._root_block cimport Nodes


cdef struct Page:
    View view
    const Layout* layout
    uint64_t first  # the preorder of node 0
    uint64_t count


cdef struct Place:
    uint64_t node  # within the page
    uint64_t opening


@cython.final
cdef class LZTrie:
    cdef object root_block
    cdef Nodes root
    cdef Layout layout
    cdef readonly uint64_t first_page
    cdef readonly uint64_t page_count
    cdef readonly uint64_t page_nodes
    cdef readonly uint64_t page_parts

    cdef Page open(self, uint64_t page_id, object content) except *
    cdef bint seek_ending(
        self, const Page* page, Place* place, uint64_t start, uint64_t stop, const uint8_t* symbols,
        size_t length,
    ) noexcept nogil
    cdef bint ends_with(
        self, const Page* page, Place place, const uint8_t* symbols, size_t length
    ) noexcept nogil
    cdef Beginning beginning(self, bytes pattern, size_t at)
    cdef bint holds_position(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t position
    ) except -1


@cython.final
cdef class Beginning:
    cdef readonly uint64_t start, stop, page, depth
    cdef LZTrie trie
    cdef bytes pattern
    cdef size_t at
    cdef uint64_t root_node, root_depth
    cdef object content
    cdef Page nodes
    cdef uint32_t* path

    cpdef descend(self, content)
    cdef int64_t prefix_at(self, uint64_t position) noexcept
    cdef uint64_t preorder_of(self, uint64_t end) noexcept
    cdef bint is_proper(self, uint64_t depth) noexcept
    # These take a prefix's depth, and its node if that is resident, from the deepest upwards.
    cdef uint64_t rank_at(self, uint64_t depth, uint64_t node) noexcept
    cdef uint64_t position_at(self, uint64_t depth, uint64_t node) noexcept
    cdef uint64_t above(self, uint64_t depth, uint64_t node) noexcept


cdef inline uint64_t row_of(const Page* page, uint64_t node) noexcept nogil:
    return page.layout.rows + node * (page.layout.low_rank_bits + page.layout.position_bits)


cdef inline uint64_t previous_rank(const Page* page, uint64_t node) noexcept nogil:
    cdef unsigned low = page.layout.low_rank_bits
    return field(page.view, 8 * node, 8) << low | field(page.view, row_of(page, node), low)


cdef inline uint64_t position_of(const Page* page, uint64_t node) noexcept nogil:
    cdef uint64_t bit = row_of(page, node) + page.layout.low_rank_bits
    return field(page.view, bit, page.layout.position_bits)


cdef inline uint64_t forest_end(const Page* page) noexcept nogil:
    return page.layout.parentheses + 2 * page.count


cdef inline Place place_of(const Page* page, uint64_t node) noexcept nogil:
    cdef Place place
    place.node = node
    place.opening = select_one(page.view, page.layout.parentheses, forest_end(page), node)
    return place


cdef inline uint64_t ancestors_in_page(const Page* page, Place place) noexcept nogil:
    return 2 * place.node - (place.opening - page.layout.parentheses)


cdef inline uint64_t clipped(const Page* page, uint64_t preorder) noexcept nogil:
    """The node of this page nearest to a preorder, or the page's count after its last."""
    return min(preorder - min(preorder, page.first), page.count)


cdef inline uint64_t likely_after(
    const Page* page, uint64_t node, uint64_t stop, uint64_t low, uint64_t high
) noexcept nogil:
    """A bit for each of 64 nodes from `node`, before `stop`, whose LR may be in [low, high)."""
    cdef unsigned shift = page.layout.low_rank_bits
    if node + 64 > page.view.size:
        out_of_bounds()
        return 0
    cdef uint64_t likely = bytes_between(
        page.view.data + node, <uint8_t>(low >> shift), <uint8_t>((high - 1) >> shift)
    )
    return likely if stop - node >= 64 else likely & low_bits(stop - node)
