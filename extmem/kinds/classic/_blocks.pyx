"""Decode a page of blocks. The result is the paper's Appendix B, worked out once for every node."""

cimport cython
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.structures._bits cimport WORD_BITS, View, field, low_bits, view_of

from extmem_storage.errors import MalformedData


cdef struct Node:
    int64_t above  # the address of its parent, or of its portal; -1 at the trie's root
    int64_t below  # the address of the block that hangs here, or -1
    uint32_t depth
    uint32_t start  # its subtree's entries: preorders in the LZTrie, ranks in the RevTrie
    uint32_t stop
    uint32_t end  # the node after its subtree, within the block
    uint32_t value
    uint16_t label


cdef inline uint64_t take(View view, uint64_t* bit, unsigned width) noexcept nogil:
    bit[0] += width
    return field(view, bit[0] - width, width)


@cython.final
cdef class Blocks:
    """A cursor is a row of an address, which is -1 once it is done, and two arguments."""

    cdef Node* nodes
    cdef uint64_t count, base, index_mask
    cdef unsigned label_bits, value_bits

    def __cinit__(
        self, page, uint64_t number, unsigned index_bits, unsigned label_bits, unsigned value_bits
    ):
        cdef View view = view_of(page)
        cdef uint64_t bit = PAGE_HEADER_BITS, done = 0
        self.count, self.base = field(view, 32, 32), number << index_bits
        self.index_mask = low_bits(index_bits)
        self.label_bits, self.value_bits = label_bits, value_bits
        if not 0 < self.count <= 4 * view.size or max(label_bits, value_bits, index_bits) > 32:
            raise MalformedData("a page of blocks has no such size")
        self.nodes = <Node*>malloc(self.count * sizeof(Node))
        if self.nodes == NULL:
            raise MemoryError
        while done < self.count:
            done = self.decode(view, &bit, done)

    def __dealloc__(self):
        free(self.nodes)

    cdef uint64_t decode(self, View view, uint64_t* bit, uint64_t first) except 0:
        cdef Node* nodes = self.nodes
        cdef uint64_t count = take(view, bit, NODE_BITS), portals = take(view, bit, NODE_BITS)
        cdef unsigned skip_bits = take(view, bit, WIDTH_BITS)
        cdef unsigned weight_bits = take(view, bit, WIDTH_BITS)
        cdef int64_t above = <int64_t>take(view, bit, ADDRESS_BITS) - 1
        cdef uint32_t depth = take(view, bit, ENTRY_BITS), entry = take(view, bit, ENTRY_BITS)
        cdef uint64_t shape = bit[0], portal = shape + 2 * count, node, parent = first, weight
        cdef uint64_t portals_end = portal + portals * PORTAL_BITS
        if not 0 < count <= self.count - first or max(skip_bits, weight_bits) > WORD_BITS:
            raise MalformedData("a block has no such size")
        bit[0] = portals_end
        for node in range(first, first + count):
            nodes[node].label = take(view, bit, self.label_bits)
            nodes[node].value = take(view, bit, self.value_bits)
            weight = take(view, bit, weight_bits) if weight_bits else 1
            nodes[node].start, nodes[node].below = entry, -1
            if portal < portals_end and field(view, portal, NODE_BITS) == node - first:
                portal += NODE_BITS
                nodes[node].below = take(view, &portal, ADDRESS_BITS)
                weight = take(view, &portal, ENTRY_BITS)
            entry += weight
            shape += 1
            nodes[node].above = self.base + parent
            nodes[node].depth = (nodes[parent].depth if node > first else 0) + 1
            if nodes[node].below >= 0 or field(view, shape, 1):
                nodes[node].depth += take(view, bit, skip_bits)
            if node == first:
                nodes[node].depth = depth
            parent = node
            # After the last node, all close: so each gets an end, whatever a damaged page says.
            while node + 1 == first + count or not field(view, shape, 1):
                nodes[parent].stop, nodes[parent].end = entry, node + 1
                shape += 1
                if parent == first:
                    break
                parent = nodes[parent].above - self.base
        nodes[first].above = above
        return first + count

    cdef inline Node* at(self, uint64_t address) except NULL:
        if address & self.index_mask >= self.count:
            raise MalformedData("a page of blocks has no such node")
        return &self.nodes[address & self.index_mask]

    def node(self, uint64_t address):
        """Its depth, start, stop and value, if it is a leaf, and any block that hangs there."""
        cdef Node* node = self.at(address)
        leaf = node.below < 0 and node.end == (address & self.index_mask) + 1
        return node.depth, node.start, node.stop, node.value, leaf, node.below

    cpdef int64_t child(self, uint64_t address, uint16_t label) except -2:
        """The address of the child with this label, or -1."""
        cdef uint64_t child = (address & self.index_mask) + 1, end = self.at(address).end
        while child < end and self.nodes[child].label < label:
            child = self.nodes[child].end
        return self.base + child if child < end and self.nodes[child].label == label else -1

    def seek(self, int64_t[:, ::1] cursors, int64_t[:, ::1] found):
        """Take cursors (address, entry, row) down to that entry; with -1 for it, stay.

        `found[row]` gets the node's address, depth, start, stop and value.
        """
        cdef Py_ssize_t cursor
        cdef uint64_t low, high, middle
        cdef int64_t entry, row
        cdef Node* node
        for cursor in range(cursors.shape[0]):
            entry, row = cursors[cursor, 1], cursors[cursor, 2]
            low, high = cursors[cursor, 0] & self.index_mask, self.at(cursors[cursor, 0]).end
            while low + 1 < high:
                middle = (low + high) >> 1
                if self.nodes[middle].start <= entry:
                    low = middle
                else:
                    high = middle
            node = &self.nodes[low]
            cursors[cursor, 0] = node.below if entry > node.start else -1
            found[row, 0], found[row, 1], found[row, 4] = self.base + low, node.depth, node.value
            found[row, 2], found[row, 3] = node.start, node.stop

    def follow(
        self, int64_t[:, ::1] cursors, const uint16_t[::1] labels, const int64_t[::1] stops,
        int64_t[::1] found,
    ):
        """Take cursors (address, place, row) down by the labels from `place` to `stops[row]`.

        `found[row]` gets the address that they lead to.
        """
        cdef Py_ssize_t cursor
        cdef int64_t address, place, row
        for cursor in range(cursors.shape[0]):
            address, place, row = cursors[cursor, 0], cursors[cursor, 1], cursors[cursor, 2]
            while place < stops[row] and self.at(address).below < 0:
                address, place = self.child(address, labels[place]), place + 1
                if address < 0:
                    raise MalformedData("a link leads to no phrase")
            cursors[cursor, 0] = self.at(address).below if place < stops[row] else -1
            cursors[cursor, 1], found[row] = place, address

    def spell(self, int64_t[:, ::1] cursors, uint16_t[::1] labels):
        """Take cursors (address, origin, floor) up towards the root, as far as depth `floor`.

        A node of depth d puts its label at `origin + d - 1`, if `labels` has such a place.
        """
        cdef Py_ssize_t cursor
        cdef int64_t address, place
        cdef Node* node
        for cursor in range(cursors.shape[0]):
            address = cursors[cursor, 0]
            while True:
                node = self.at(address)
                place = cursors[cursor, 1] + node.depth - 1
                if node.depth > cursors[cursor, 2] and 0 <= place < labels.shape[0]:
                    labels[place] = node.label
                if node.depth <= cursors[cursor, 2] + 1:
                    address = -1
                    break
                within = <int64_t>self.base <= node.above < address
                address = node.above
                if not within:
                    break
            cursors[cursor, 0] = address
