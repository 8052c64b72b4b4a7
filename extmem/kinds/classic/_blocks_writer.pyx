"""Cut a trie into blocks, and write them. `_blocks.pxd` has the layout."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.kinds.classic._blocks cimport (
    ADDRESS_BITS, BLOCK_HEADER_BITS, ENTRY_BITS, NODE_BITS, PAGE_HEADER_BITS, PORTAL_BITS,
    WIDTH_BITS,
)
from extmem.structures._bits cimport BitWriter, bit_length, bit_writer, write_bits

cdef enum:
    # A subtree this small stays with its parent: as a block, half of it would be overhead.
    TINY_BITS = 2 * BLOCK_HEADER_BITS + 2 * PORTAL_BITS

HEADER_BITS = PAGE_HEADER_BITS


cdef struct Part:  # the top of a subtree, not yet in a block
    uint32_t root
    uint32_t nodes
    uint32_t skips
    uint32_t portals
    uint32_t height  # in blocks
    uint8_t skip_bits
    uint8_t weight_bits


@cython.final
cdef class BlockWriter:
    """The trie is arrays by preorder. `starts` has one more element: the number of entries."""

    cdef const uint32_t[::1] sizes, depths, starts, values
    cdef const uint16_t[::1] labels
    cdef unsigned label_bits, value_bits
    cdef uint8_t[::1] is_cut
    cdef dict address_of, portal_of  # by a block's root
    cdef list blocks
    cdef uint32_t* members  # of the block in hand, with each one's parent after it

    def __cinit__(self, trie, unsigned label_bits, unsigned value_bits):
        self.sizes, self.depths, self.starts, self.labels, self.values = trie
        self.label_bits, self.value_bits = label_bits, value_bits
        self.is_cut, self.address_of, self.portal_of = bytearray(len(self.sizes)), {}, {}
        self.members = <uint32_t*>malloc(8 << NODE_BITS)
        if self.members == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.members)

    def cut(self, uint64_t capacity):
        """Return the blocks, the root block last, each as (height, root, bits, nodes, widths).

        This is Clark and Munro's partition, which keeps the most blocks on a path to a minimum: a
        node joins its highest children if they fit one block, and otherwise starts a block above.
        """
        cdef Part* stack = <Part*>malloc(len(self.sizes) * sizeof(Part))
        cdef size_t node, child, first, top = 0
        cdef uint32_t height
        cdef Part part
        if stack == NULL:
            raise MemoryError
        self.blocks = []
        try:
            for node in range(<size_t>len(self.sizes) - 1, -1, -1):
                first, height = top, 0
                while first and stack[first - 1].root < node + self.sizes[node]:
                    first -= 1
                    height = max(height, stack[first].height)
                if height:
                    self.close_below(stack, first, top, height)
                part = self.joined(node, stack, first, top, height)
                if self.bits(&part) > capacity:
                    self.close_below(stack, first, top, height + 1)
                    part = self.joined(node, stack, first, top, height + 1)
                    for child in range(first, top):  # many tiny children can still overflow
                        if self.bits(&part) > capacity and self.close(&stack[child], 0):
                            part = self.joined(node, stack, first, top, height + 1)
                stack[first], top = part, first + 1
            self.note_block(&stack[0])
        finally:
            free(stack)
        return self.blocks

    cdef int close_below(self, Part* stack, size_t first, size_t top, uint32_t height) except -1:
        cdef size_t child
        for child in range(first, top):
            if stack[child].height < height:
                self.close(&stack[child], TINY_BITS)
        return 0

    cdef bint close(self, Part* part, uint64_t tiny) except -1:
        """Make a part a block, and leave its portal, unless that would gain too little."""
        if self.is_cut[part.root] or self.bits(part) <= 2 * BLOCK_HEADER_BITS + tiny:
            return False
        self.note_block(part)
        self.is_cut[part.root] = True
        part.nodes = part.skips = part.portals = 1
        part.skip_bits = part.weight_bits = 0
        return True

    cdef int note_block(self, Part* part) except -1:
        widths = part.skip_bits, part.weight_bits
        self.blocks.append((part.height, part.root, self.bits(part), part.nodes, widths))
        return 0

    cdef Part joined(
        self, size_t node, const Part* stack, size_t first, size_t top, uint32_t height
    ) noexcept:
        cdef Part part
        cdef const Part* child
        cdef size_t at
        cdef uint32_t weight = self.starts[node + 1] - self.starts[node], skip
        part.root, part.nodes, part.skips, part.portals = node, 1, top > first, 0
        part.height, part.skip_bits = height, 0
        part.weight_bits = bit_length(weight | 1) if weight != 1 else 0
        for at in range(first, top):
            child = &stack[at]
            part.nodes += child.nodes
            part.skips += child.skips
            part.portals += child.portals
            skip = self.depths[child.root] - self.depths[node] - 1 if child.skips else 0
            part.skip_bits = max(part.skip_bits, child.skip_bits, <uint8_t>bit_length(skip))
            part.weight_bits = max(part.weight_bits, child.weight_bits)
        return part

    cdef inline uint64_t bits(self, const Part* part) noexcept:
        cdef uint64_t node_bits = 2 + self.label_bits + self.value_bits + part.weight_bits
        return (
            BLOCK_HEADER_BITS + part.nodes * node_bits + <uint64_t>part.skips * part.skip_bits
            + <uint64_t>part.portals * PORTAL_BITS
        )

    cdef size_t list_members(self, uint32_t root) noexcept:
        cdef size_t count = 0, parent = 0
        cdef uint32_t node = root
        while node < root + self.sizes[root]:
            while count and node >= self.members[2 * parent] + self.sizes[self.members[2 * parent]]:
                parent = self.members[2 * parent + 1]
            self.members[2 * count], self.members[2 * count + 1] = node, parent
            parent = count
            count += 1
            node += self.sizes[node] if self.is_cut[node] and node != root else 1
        return count

    def place(self, uint32_t root, int64_t address, int64_t[::1] addresses):
        """Note a block's address. `addresses`, unless it is empty, gets those of its nodes."""
        cdef size_t member
        cdef uint32_t node
        self.address_of[root] = address
        for member in range(root != 0, self.list_members(root)):
            node = self.members[2 * member]
            if self.is_cut[node]:
                self.portal_of[node] = address + member
            if addresses.shape[0]:
                addresses[node] = address + member

    def write_page(self, list blocks):
        """Once every block is placed."""
        cdef size_t size = (PAGE_HEADER_BITS + sum([block[2] for block in blocks])) // 8 + 8
        page = bytes(size)
        cdef BitWriter writer = bit_writer(PyBytes_AS_STRING(page), size)
        write_bits(&writer, size, 32)
        write_bits(&writer, sum([block[3] for block in blocks]), 32)
        for _, root, _, _, (skip_bits, weight_bits) in blocks:
            self.write_block(&writer, root, skip_bits, weight_bits)
        return page

    cdef int write_block(
        self, BitWriter* writer, uint32_t root, unsigned skip_bits, unsigned weight_bits
    ) except -1:
        cdef size_t member, opened, count = self.list_members(root)
        cdef uint32_t* members = self.members
        cdef uint32_t node, parent
        portals = [member for member in range(1, count) if self.is_cut[members[2 * member]]]
        write_bits(writer, count, NODE_BITS)
        write_bits(writer, len(portals), NODE_BITS)
        write_bits(writer, skip_bits, WIDTH_BITS)
        write_bits(writer, weight_bits, WIDTH_BITS)
        write_bits(writer, self.portal_of.get(root, -1) + 1, ADDRESS_BITS)
        write_bits(writer, self.depths[root], ENTRY_BITS)
        write_bits(writer, self.starts[root], ENTRY_BITS)
        for member in range(count):
            write_bits(writer, 1, 1)
            opened, parent = member, members[2 * member + 3] if member + 1 < count else 0
            while opened != parent:
                write_bits(writer, 0, 1)
                opened = members[2 * opened + 1]
        write_bits(writer, 0, 1)
        for member in portals:
            node = members[2 * member]
            write_bits(writer, member, NODE_BITS)
            write_bits(writer, self.address_of[node], ADDRESS_BITS)
            write_bits(writer, self.starts[node + self.sizes[node]] - self.starts[node], ENTRY_BITS)
        for member in range(count):
            node, parent = members[2 * member], members[2 * members[2 * member + 1]]
            write_bits(writer, self.labels[node], self.label_bits)
            if self.value_bits:
                write_bits(writer, self.values[node], self.value_bits)
            if weight_bits and member and self.is_cut[node]:
                write_bits(writer, 0, weight_bits)
            elif weight_bits:
                write_bits(writer, self.starts[node + 1] - self.starts[node], weight_bits)
            if self.sizes[node] > 1:
                write_bits(
                    writer, self.depths[node] - self.depths[parent] - (member > 0), skip_bits
                )
        return 0
