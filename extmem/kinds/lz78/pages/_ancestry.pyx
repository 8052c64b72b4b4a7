"""Remember what an LZTrie page's trees hang from.

The root block has those ancestors, but each step through it misses the processor's cache, and a
locate would take a dozen steps for every page. So what they find is kept, in a line for each page.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport UINT8_MAX, UINT16_MAX, UINT32_MAX

from extmem.structures._bits cimport prefetch

cdef enum:
    MOST_REMEMBERED = 1 << 15


@cython.final
cdef class Ancestry:
    def __cinit__(self, RootBlock root not None, uint64_t page_nodes, uint64_t page_count):
        cdef size_t count = min(page_count + 1, <uint64_t>MOST_REMEMBERED)
        self.root, self.page_nodes = root, page_nodes
        self.memory = PyMem_Calloc(count + 1, sizeof(Above))
        if self.memory == NULL:
            raise MemoryError
        self.remembered = <Above*>(<size_t>self.memory + 63 & ~<size_t>63)

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef void start(
        self, Ancestors* cursor, uint64_t first, const Nodes* directory, bint with_steps
    ) noexcept:
        """Put a cursor at the start of the page that has this first preorder."""
        cdef uint64_t page = first // self.page_nodes, tag = page // MOST_REMEMBERED + 1
        cdef Above* known = &self.remembered[page % MOST_REMEMBERED]
        cdef Route* route = &cursor.route
        if known.tag != tag:
            route[0] = self.root.deepest_holding(directory, first, first)
            known.tag, known.node, known.anchor = tag, route.node, route.anchor
            known.stop = min(route.stop - first, <uint64_t>UINT32_MAX)
            known.depth, known.has_steps = route.depth, False
        route.top, route.part = &self.root.top, directory
        route.node, route.anchor = known.node, known.anchor
        route.stop, route.depth = first + known.stop, known.depth
        if with_steps and not known.has_steps:
            note_steps(known, route[0], first, self.page_nodes)
        cursor.above, cursor.first = known[0], first

    cdef void ask_for(self, uint64_t page) noexcept:
        prefetch(&self.remembered[page % MOST_REMEMBERED])


cdef void note_steps(Above* above, Route route, uint64_t first, uint64_t nodes) noexcept nogil:
    """Once a number does not fit its field, the steps left are empty: the root block answers."""
    cdef uint64_t step, end = 0
    for step in range(STEPS):
        if end < nodes:
            rise_to_hold(&route, first + end)
            if above.depth - route.depth <= UINT8_MAX:
                end = min(route.stop - first if route.depth else nodes, <uint64_t>UINT16_MAX)
        above.ends[step], above.rises[step] = end, above.depth - route.depth
    above.has_steps = True
