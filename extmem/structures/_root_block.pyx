"""The resident top of a trie whose sorted entries are cut into pages.

It holds every node whose entries lie on both sides of a page edge, and the node at which each
page's first entry parts from the entry before it. So the gap between two resident siblings lies in
one page, and a string is either answered here or routed to that page, however deep the trie is.

    u64 node count | u8 width of each column | a spare byte | bit-packed rows, breadth first

Row 0 is the root. A last row holds only FIRST_CHILD, to end the children of the row before it.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memset

from extmem.structures._bits cimport (
    SPARE_BYTES, WORD_BITS, BitWriter, bit_length, bit_writer, load64, view_of, write_bits,
)

from extmem_storage.errors import MalformedData


cdef Nodes open_nodes(object block) except *:
    cdef Nodes nodes
    cdef int column
    nodes.view, nodes.row_bits = view_of(block), 0
    if nodes.view.size < HEADER_BYTES + SPARE_BYTES:
        raise MalformedData("a root block is too short")
    nodes.count = load64(nodes.view.data)
    for column in range(<int>COLUMNS):
        nodes.offsets[column] = nodes.row_bits
        nodes.widths[column] = min(nodes.view.data[8 + column], <int>WORD_BITS)
        nodes.row_bits += nodes.widths[column]
    if nodes.count > 8 * nodes.view.size // max(nodes.row_bits, 1u):
        raise MalformedData("a root block is too short")
    return nodes


cdef inline uint64_t first_at_least(
    const Nodes* nodes, uint64_t low, uint64_t high, Column column, uint64_t value
) noexcept nogil:
    cdef uint64_t middle
    while low < high:
        middle = (low + high) >> 1
        if cell(nodes, middle, column) < value:
            low = middle + 1
        else:
            high = middle
    return low


cdef Route route(
    const Nodes* nodes, const uint8_t* symbols, size_t length, int step
) noexcept nogil:
    """Follow `length` symbols, read `step` apart, as far as the resident nodes go."""
    cdef Route found
    cdef uint64_t first = 0, last = 0, child = 0
    found.node = found.depth = 0
    while found.depth < length:
        first, last = cell(nodes, found.node, FIRST_CHILD), cell(nodes, found.node + 1, FIRST_CHILD)
        child = first_at_least(nodes, first, last, LABEL, symbols[0])
        if child >= last or cell(nodes, child, LABEL) != symbols[0]:
            break
        found.node = child
        found.depth += 1
        symbols += step
    found.start, found.stop = cell(nodes, found.node, START), stop_of(nodes, found.node)
    if found.depth < length:
        if child > first:
            found.start = stop_of(nodes, child - 1)
        if child < last:
            found.stop = cell(nodes, child, START)
    return found


cdef Route deepest_holding(const Nodes* nodes, uint64_t entry, uint64_t before) noexcept nogil:
    """The deepest resident node that holds `entry` and starts before `before`; else the root."""
    cdef Route found
    cdef uint64_t first, last, child
    found.node = found.depth = 0
    while True:
        first, last = cell(nodes, found.node, FIRST_CHILD), cell(nodes, found.node + 1, FIRST_CHILD)
        child = first_at_least(nodes, first, min(last, nodes.count), START, before)
        if child <= first or first <= found.node or stop_of(nodes, child - 1) <= entry:
            break
        found.node = child - 1
        found.depth += 1
    found.start, found.stop = cell(nodes, found.node, START), stop_of(nodes, found.node)
    return found


@cython.final
cdef class RootBlockWriter:
    """Collects the resident nodes, in preorder, as the pages of a trie are written."""

    def __cinit__(self):
        self.count = self.capacity = 1
        self.nodes = <Draft*>calloc(1, sizeof(Draft))
        if self.nodes == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.nodes)

    cdef size_t add_node(self, uint64_t start) except 0 nogil:
        cdef void* grown
        if self.count == self.capacity:
            grown = realloc(self.nodes, 2 * self.capacity * sizeof(Draft))
            if grown == NULL:
                with gil:
                    raise MemoryError
            self.nodes, self.capacity = <Draft*>grown, 2 * self.capacity
        cdef Draft* node = &self.nodes[self.count]
        memset(node, 0, sizeof(Draft))
        node.depth = self.nodes[self.deepest_open].depth + 1
        node.cells[<int>PARENT], node.cells[<int>START] = self.deepest_open, start
        self.deepest_open = self.count
        self.count += 1
        return self.count

    cdef size_t cross_edge(
        self, const uint32_t* shared, const uint64_t* totals, size_t entries, bint mark
    ) except 0 nogil:
        """Pass a page of `entries`, and return the first of the nodes that its far edge adds.

        `shared[i]` is the prefix that entry i shares with the entry before it, the next page's
        first included. `mark` says that this entry goes on past that prefix. With running `totals`
        of a weight, a node's VALUE is the weight of its entries. The caller labels the new nodes.
        """
        cdef Draft* node = &self.nodes[self.deepest_open]
        cdef size_t entry, new, first_new = self.count
        for entry in range(1, entries + 1):
            while node.depth > shared[entry]:
                node.cells[<int>SIZE] = self.page_start + entry - node.cells[<int>START]
                if totals != NULL:
                    node.cells[<int>VALUE] = totals[entry] - node.cells[<int>VALUE]
                self.deepest_open = node.cells[<int>PARENT]
                node = &self.nodes[self.deepest_open]
        while self.nodes[self.deepest_open].depth < shared[entries] + mark:
            self.add_node(0)
        entry = entries
        for new in range(self.count - 1, first_new - 1, -1):
            while entry > 0 and shared[entry] >= self.nodes[new].depth:
                entry -= 1
            self.nodes[new].cells[<int>START] = self.page_start + entry
            if totals != NULL:
                self.nodes[new].cells[<int>VALUE] = totals[entry]
        self.page_start += entries
        return first_new

    cdef bytes finish(self, uint64_t root_value):
        """Pack the nodes. The last edge crossed must have shared nothing."""
        cdef size_t node, row, count = self.count
        cdef size_t* rows = <size_t*>calloc(3 * (count + 1), sizeof(size_t))
        if rows == NULL:
            raise MemoryError
        cdef size_t* order = rows + count + 1
        cdef size_t* next_row = order + count + 1  # by depth
        cdef Draft* nodes = self.nodes
        nodes[0].cells[<int>SIZE], nodes[0].cells[<int>VALUE] = self.page_start, root_value

        for node in range(count):
            next_row[nodes[node].depth + 1] += 1
        for row in range(count):
            next_row[row + 1] += next_row[row]
        for node in range(count):
            # In preorder, the next node one level down is this one's first child, if it has any.
            nodes[node].cells[<int>FIRST_CHILD] = next_row[nodes[node].depth + 1]
            nodes[node].cells[<int>PARENT] = rows[nodes[node].cells[<int>PARENT]]
            rows[node] = next_row[nodes[node].depth]
            order[rows[node]] = node
            next_row[nodes[node].depth] += 1
        try:
            return pack(nodes, order, count)
        finally:
            free(rows)


cdef bytes pack(const Draft* nodes, const size_t* order, size_t count):
    cdef unsigned[7] widths = [0, bit_length(count), 0, 0, 0, 0, 0]
    cdef size_t row, row_bits = 0
    cdef int column
    for column in range(<int>COLUMNS):
        for row in range(count):
            widths[column] = max(widths[column], bit_length(nodes[row].cells[column]))
        row_bits += widths[column]
    block = bytes(HEADER_BYTES + (count + 1) * row_bits // 8 + 1 + SPARE_BYTES)
    cdef BitWriter writer = bit_writer(PyBytes_AS_STRING(block), len(block))
    write_bits(&writer, count, 56)
    write_bits(&writer, 0, 8)
    for column in range(<int>COLUMNS):
        write_bits(&writer, widths[column], 8)
    write_bits(&writer, 0, 8)
    for row in range(count):
        for column in range(<int>COLUMNS):
            write_bits(&writer, nodes[order[row]].cells[column], widths[column])
    write_bits(&writer, 0, widths[<int>LABEL])
    write_bits(&writer, count, widths[<int>FIRST_CHILD])
    return block
