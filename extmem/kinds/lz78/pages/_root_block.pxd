cimport cython
from libc.stdint cimport uint8_t, uint64_t

from extmem.kinds.lz78.pages._edges cimport Edges
from extmem.structures._bits cimport View, field

cdef enum Column:
    LABEL
    FIRST_CHILD
    PARENT
    START
    SIZE
    VALUE  # the last three hold what the trie's owner wants to know of a node
    SECOND_VALUE
    THIRD_VALUE
    COLUMNS

cdef enum:
    HEADER_BYTES = 16


cdef struct Nodes:
    View view
    uint64_t count
    unsigned row_bits
    unsigned offsets[8]
    unsigned widths[8]


cdef struct Route:
    # A node is twice its row in the top block, or one more than twice its row in `part`.
    const Nodes* top
    const Nodes* part  # a directory page
    uint64_t anchor  # the node of the top block under which the route enters `part`
    uint64_t node  # the deepest node on the string's path
    uint64_t depth
    uint64_t start  # that node's entries if it spells the whole string; otherwise the gap among
    uint64_t stop  # its children in which the string must lie
    uint64_t before  # the child before that gap, or 0
    uint64_t spined  # a page of the trie whose spine would do instead of the next; or 0
    uint64_t missing  # a directory page that would narrow the gap, and is not at hand; or 0


cdef inline uint64_t cell(const Nodes* nodes, uint64_t row, Column column) noexcept nogil:
    cdef uint64_t bit = 8 * HEADER_BYTES + row * nodes.row_bits
    return field(nodes.view, bit + nodes.offsets[<int>column], nodes.widths[<int>column])


cdef inline uint64_t value(const Route* route, uint64_t node, Column column) noexcept nogil:
    return cell(route.part if node & 1 else route.top, node >> 1, column)


cdef inline uint64_t stop_of(const Route* route, uint64_t node) noexcept nogil:
    return value(route, node, START) + value(route, node, SIZE)


cdef inline uint64_t parent_of(const Route* route, uint64_t node) noexcept nogil:
    cdef uint64_t row = value(route, node, PARENT)
    return route.anchor if node & 1 and not row else row << 1 | node & 1


cdef inline void rise_to_hold(Route* above, uint64_t entry) noexcept nogil:
    """Move up from a node that starts before an entry, to the deepest that holds it."""
    while above.depth and above.stop <= entry:
        above.node = parent_of(above, above.node)
        above.stop, above.depth = stop_of(above, above.node), above.depth - 1


@cython.final
cdef class RootBlock:
    cdef object section
    cdef Nodes top
    cdef const uint64_t[::1] bounds
    cdef uint64_t first_page
    cdef readonly uint64_t page_count
    cdef dict held
    cdef Edges edges
    cdef uint64_t first_spined, spine_start

    cdef object route(
        self, Route* found, Nodes* part, const uint8_t* symbols, size_t length, int step, dict pages
    )
    cdef object follow_spine(
        self, Route* found, Nodes* part, const uint8_t* symbols, size_t length, dict pages
    )
    cdef uint64_t page_of(self, uint64_t entry) noexcept
    cdef object open_page(self, Nodes* part, uint64_t page_id, dict pages)
    cdef Route deepest_holding(
        self, const Nodes* part, uint64_t entry, uint64_t before
    ) noexcept nogil
