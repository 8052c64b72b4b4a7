cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._root_block cimport Nodes, RootBlock, Route, rise_to_hold

cdef enum:
    STEPS = 14


cdef struct Above:  # what one page hangs from, in one cache line
    uint32_t tag  # tells apart the pages that share its place; 0 for none
    uint32_t node  # the deepest node that starts before the page and goes on in it
    uint32_t anchor
    uint32_t depth
    uint32_t stop  # where that node ends, counted from the page's start
    uint16_t ends[STEPS]  # the page's nodes before ends[i] hang rises[i] levels above that node
    uint8_t rises[STEPS]
    uint16_t has_steps


cdef struct Ancestors:  # a cursor, which moves forwards through one page
    Above above
    uint64_t first  # the page's first preorder
    Route route


@cython.final
cdef class Ancestry:
    cdef RootBlock root
    cdef uint64_t page_nodes
    cdef void* memory
    cdef Above* remembered

    cdef void start(
        self, Ancestors* cursor, uint64_t first, const Nodes* directory, bint with_steps
    ) noexcept
    cdef void ask_for(self, uint64_t page) noexcept


cdef inline uint64_t depth_above(Ancestors* cursor, uint64_t node) noexcept nogil:
    """How many of a node's ancestors lie in earlier pages. The cursor must have steps."""
    cdef unsigned at, step = 0
    for at in range(STEPS):
        step += cursor.above.ends[at] <= node
    if step < STEPS:
        return cursor.above.depth - cursor.above.rises[step]
    rise_to_hold(&cursor.route, cursor.first + node)
    return cursor.route.depth
