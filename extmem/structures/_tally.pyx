"""Count the occurrences of many strings in one pass, without listing them.

The strings are a compacted trie whose edges are hashed. A node's children are told apart by as many
of the next 16 bytes as all of them have, so strings of one length take one look-up a position, and
a bit filter spares most of those. An automaton would wait for the memory at every byte.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

from array import array

from extmem.structures._bits cimport (
    View, bit_length, common_prefix, load64, low_bits, prefetch, view_of,
)

cdef enum:
    MOST_STRIDE = 16
    BLOCK = 1024  # the positions that are filtered before any is looked up


cdef struct Key:
    uint64_t low
    uint64_t high


cdef struct Node:
    Key key  # the bytes after its parent's that lead to it
    uint32_t parent
    uint32_t first  # the first of the strings below it, which is its own if it has one
    uint32_t stop
    uint32_t depth
    uint8_t stride  # the length of its children's keys; 0 if it has none


cdef inline Key mask_of(size_t length) noexcept nogil:
    if length < 8:
        return Key(low_bits(8 * length), 0)
    return Key(~<uint64_t>0, low_bits(8 * length - 64) if length < 16 else ~<uint64_t>0)


cdef inline Key key_at(const uint8_t* text, size_t available, size_t length) noexcept nogil:
    cdef Key key = Key(0, 0), mask = mask_of(length)
    if available >= MOST_STRIDE:
        return Key(load64(text) & mask.low, load64(text + 8) & mask.high)
    memcpy(&key, text, length)
    return key


cdef inline uint64_t hash_of(Key key, uint64_t parent) noexcept nogil:
    cdef uint64_t mixed = (key.low + parent * 0xD6E8FEB86659FD93ULL) * 0x9E3779B97F4A7C15ULL
    return (mixed ^ mixed >> 32 ^ key.high) * 0xFF51AFD7ED558CCDULL


cdef inline uint64_t bits_of(uint64_t hashed) noexcept nogil:
    return <uint64_t>1 << (hashed >> 26 & 63) | <uint64_t>1 << (hashed >> 20 & 63)


@cython.final
cdef class StringSet:
    """The strings are distinct, ascending and not empty. Threads can share it."""

    cdef list strings
    cdef View* views
    cdef Node* nodes
    cdef uint32_t* table  # a node's number, by the hash of its key and its parent
    cdef uint64_t* filter  # of the root's children
    cdef uint32_t node_count
    cdef unsigned table_bits, filter_bits

    def __cinit__(self, list strings not None):
        cdef size_t at, count = len(strings)
        if not 0 < count < 1 << 28 or not strings[0]:
            raise ValueError("it takes from 1 to 2**28 strings, and no empty one")
        self.strings, self.table_bits = strings[:], bit_length(4 * count)
        self.filter_bits = max(bit_length(count // 4), 9u)
        self.views = <View*>calloc(count, sizeof(View))
        self.nodes = <Node*>calloc(2 * count + 1, sizeof(Node))
        self.table = <uint32_t*>calloc(<size_t>1 << self.table_bits, 4)
        self.filter = <uint64_t*>calloc(<size_t>1 << self.filter_bits, 8)
        if not (self.views and self.nodes and self.table and self.filter):
            raise MemoryError
        for at in range(count):
            self.views[at] = view_of(<bytes?>strings[at])
            if at and not strings[at - 1] < strings[at]:
                raise ValueError("the strings do not ascend")
        self.nodes[0].stop, self.node_count, at = count, 1, 0
        while at < self.node_count:
            self.add_children(at)
            at += 1

    def __dealloc__(self):
        free(self.views)
        free(self.nodes)
        free(self.table)
        free(self.filter)

    def new_counts(self):
        return array("q", [0]) * len(self.strings)

    def count(self, text, int64_t[::1] counts, int64_t weight):
        """Add `weight` to a string's count for each of its occurrences in the text."""
        if counts.shape[0] != len(self.strings):
            raise ValueError("the counts are of other strings")
        cdef View view = view_of(text)
        cdef const uint64_t* words = self.filter
        cdef Key mask = mask_of(self.nodes[0].stride)
        cdef uint64_t hashed
        cdef unsigned shift = 64 - self.filter_bits
        cdef uint32_t[BLOCK] likely
        cdef size_t at, place, found, start = 0
        cdef const uint8_t* block
        with nogil:
            while start + BLOCK + MOST_STRIDE <= view.size:
                block, found = view.data + start, 0
                for at in range(<size_t>BLOCK):
                    hashed = hash_of(
                        Key(load64(block + at) & mask.low, load64(block + at + 8) & mask.high), 0
                    )
                    likely[found] = at
                    found += bits_of(hashed) & ~words[hashed >> shift] == 0
                for at in range(found):
                    hashed = hash_of(key_at(block + likely[at], 16, self.nodes[0].stride), 0)
                    prefetch(&self.nodes[self.table[hashed >> 64 - self.table_bits]])
                for at in range(found):
                    place = start + likely[at]
                    self.walk(view.data + place, view.size - place, &counts[0], weight)
                start += BLOCK
            for at in range(start, view.size):
                self.walk(view.data + at, view.size - at, &counts[0], weight)

    cdef inline void walk(
        self, const uint8_t* text, size_t size, int64_t* counts, int64_t weight
    ) noexcept nogil:
        """Count the strings that the text starts with."""
        cdef const Node* node = self.nodes
        cdef size_t keyed, rest
        cdef uint32_t number = 0
        cdef Key key
        while node.stride and node.depth + node.stride <= size:
            key = key_at(text + node.depth, size - node.depth, node.stride)
            number, keyed = self.slot_of(key, number)[0], node.depth + node.stride
            node = &self.nodes[number]
            if not number or node.depth > size:
                return
            rest = node.depth - keyed
            if rest and memcmp(text + keyed, self.views[node.first].data + keyed, rest):
                return
            if not node.stride or self.views[node.first].size == node.depth:
                counts[node.first] += weight

    cdef inline uint32_t* slot_of(self, Key key, uint32_t parent) noexcept nogil:
        """The slot of a child, or the empty one where it would be."""
        cdef uint64_t slot = hash_of(key, parent) >> 64 - self.table_bits
        cdef const Node* node
        while self.table[slot]:
            node = &self.nodes[self.table[slot]]
            if node.key.low == key.low and node.key.high == key.high and node.parent == parent:
                break
            slot = slot + 1 & low_bits(self.table_bits)
        return &self.table[slot]

    cdef void add_children(self, uint32_t parent) noexcept:
        """Each child has a string of its own or several children, so there are under 2n nodes."""
        cdef Node* node = &self.nodes[parent]
        cdef uint32_t stop, depth = node.depth
        cdef uint32_t first = node.first + (self.views[node.first].size == depth)
        cdef size_t stride = MOST_STRIDE * (first < node.stop)
        cdef View one, last
        cdef Key key
        for stop in range(first, node.stop):
            stride = min(stride, self.views[stop].size - depth)
        node.stride = stride
        while first < node.stop:
            one, stop = self.views[first], first + 1
            while stop < node.stop and (
                common_prefix(one.data + depth, self.views[stop].data + depth, stride) == stride
            ):
                stop += 1
            key, last = key_at(one.data + depth, one.size - depth, stride), self.views[stop - 1]
            self.nodes[self.node_count] = Node(
                key, parent, first, stop,
                common_prefix(one.data, last.data, min(one.size, last.size)), 0,
            )
            self.slot_of(key, parent)[0] = self.node_count
            if not parent:
                self.filter[hash_of(key, 0) >> 64 - self.filter_bits] |= bits_of(hash_of(key, 0))
            self.node_count, first = self.node_count + 1, stop
