cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.structures._bits cimport View, field

cdef enum Column:
    LABEL
    FIRST_CHILD
    PARENT
    START
    SIZE
    VALUE  # the last two hold what the trie's owner wants to know of a node
    SECOND_VALUE
    COLUMNS

cdef enum:
    HEADER_BYTES = 16


cdef struct Nodes:
    View view
    uint64_t count
    unsigned row_bits
    unsigned offsets[7]
    unsigned widths[7]


cdef struct Route:
    uint64_t node  # the deepest resident node on the string's path
    uint64_t depth
    uint64_t start  # that node's entries if it spells the whole string; otherwise the gap among
    uint64_t stop  # its resident children in which the string must lie


cdef inline uint64_t cell(const Nodes* nodes, uint64_t node, Column column) noexcept nogil:
    cdef uint64_t row = 8 * HEADER_BYTES + node * nodes.row_bits
    return field(nodes.view, row + nodes.offsets[<int>column], nodes.widths[<int>column])


cdef inline uint64_t stop_of(const Nodes* nodes, uint64_t node) noexcept nogil:
    return cell(nodes, node, START) + cell(nodes, node, SIZE)


cdef Nodes open_nodes(object block) except *
cdef Route route(const Nodes* nodes, const uint8_t* symbols, size_t length, int step) noexcept nogil
cdef Route deepest_holding(const Nodes* nodes, uint64_t entry, uint64_t before) noexcept nogil


cdef struct Draft:
    uint64_t cells[7]
    uint64_t depth


@cython.final
cdef class RootBlockWriter:
    cdef Draft* nodes
    cdef size_t count
    cdef size_t capacity
    cdef size_t deepest_open
    cdef uint64_t page_start

    cdef size_t add_node(self, uint64_t start) except 0 nogil
    cdef size_t cross_edge(
        self, const uint32_t* shared, const uint64_t* totals, size_t entries, bint mark
    ) except 0 nogil
    cdef bytes finish(self, uint64_t root_value)
