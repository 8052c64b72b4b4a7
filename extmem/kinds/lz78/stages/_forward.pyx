"""Sort the phrases, and walk them in that order as a trie. `_records.pxd` has the records."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from extmem.kinds.lz78.stages._records cimport (
    GHOST, LOW_BITS, NODE_BYTES, NUMBER_BITS, NUMBERED_BYTES, OFFSET_BITS, WIDE_BITS, String,
    is_closed, read_string, size_of, stored_size, write_string,
)
from extmem.kinds.lz78.stages._splitters cimport (
    LANES, Batch, Sample, Splitters, offer, sorted_items,
)
from extmem.structures._bits cimport (
    View, common_prefix, load64, low_bits, padded_common_prefix, prefetch, store32, store64,
    view_of,
)
from extmem.structures._string_sort cimport Item
from extmem_storage._buckets cimport SLACK, Filler, reserve


cdef struct Sorted:
    uint64_t place
    uint32_t shared  # the bytes that it shares with the phrase before it
    uint32_t length  # as in a String


cdef struct Open:  # a node on the path to the latest phrase
    uint64_t record  # the first word of its numbered record
    uint32_t group
    uint32_t phrases_before


def file_block(block, uint64_t number, Splitters splitters not None, Filler filler not None):
    """File a forward record for each phrase of a block."""
    cdef View view = view_of(block)
    cdef const uint8_t* at = view.data
    cdef uint64_t place = number << NUMBER_BITS + OFFSET_BITS
    cdef String string
    cdef Batch batch
    cdef size_t lane
    cdef uint8_t* target
    with nogil:
        while at < view.data + view.size:
            batch.count = 0
            while batch.count < LANES and at < view.data + view.size:
                string = read_string(at)
                batch.strings[batch.count], batch.places[batch.count] = string, place
                batch.count, at = batch.count + 1, string.data + size_of(string)
                place += (1 << OFFSET_BITS) + size_of(string) + is_closed(string)
            splitters.find(&batch)
            for lane in range(batch.count):
                target = reserve(filler, batch.buckets[lane], stored_size(batch.strings[lane]) + 8)
                store64(write_string(target, batch.strings[lane]), batch.places[lane])


def sort_phrases(records):
    """Return a bucket's phrases in order, and the bytes that each has past those that it shares."""
    cdef View view = view_of(records)
    cdef size_t at, count, size, shared, unshared = 0
    cdef String string, before = String(view.data, 0)
    cdef Item* items
    with nogil:
        items = sorted_items(view.data, view.size, 8, False, &count)
    cdef Sorted* phrases
    cdef uint8_t* labels
    try:
        result = PyBytes_FromStringAndSize(NULL, count * sizeof(Sorted))
        spelled = PyBytes_FromStringAndSize(NULL, view.size - 9 * count + SLACK)
        phrases, labels = <Sorted*>PyBytes_AS_STRING(result), <uint8_t*>PyBytes_AS_STRING(spelled)
        with nogil:
            for at in range(count):
                prefetch(view.data + items[min(at + 8, count - 1)].offset)
                string = String(view.data + items[at].offset, items[at].length)
                size = size_of(string)
                shared = padded_common_prefix(string.data, before.data, min(size, size_of(before)))
                phrases[at] = Sorted(load64(string.data + size), shared, string.length)
                if size - shared <= 8:
                    store64(labels + unshared, load64(string.data + shared))
                else:
                    memcpy(labels + unshared, string.data + shared, size - shared)
                unshared, before = unshared + size - shared, string
    finally:
        free(items)
    return result, labels[:unshared]


@cython.final
cdef class TrieWalk:
    """Takes the sorted buckets in order, and gives each node its preorder and its subtree's size.

    It files those as numbered records, and samples the nodes' reversed strings.
    """

    cdef const uint64_t[::1] block_positions
    cdef uint64_t[::1] first_preorders
    cdef unsigned group_bits
    cdef Filler filler
    cdef Sample sample
    cdef Open* path  # by depth, from 1
    cdef uint8_t[::1] spelled
    cdef size_t depth, length  # the second leaves out a separator
    cdef uint32_t phrases
    cdef uint64_t[256] labels
    cdef readonly uint64_t nodes

    def __cinit__(
        self, const uint64_t[::1] block_positions, uint64_t[::1] first_preorders, size_t longest,
        unsigned group_bits, Filler filler not None, Sample sample not None,
    ):
        """`first_preorders` gets that of each block's first phrase."""
        self.block_positions, self.first_preorders = block_positions, first_preorders
        self.group_bits, self.filler, self.sample = group_bits, filler, sample
        self.spelled = bytearray(longest + SLACK)
        self.path = <Open*>malloc((longest + 1) * sizeof(Open))
        if self.path == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.path)

    @property
    def label_counts(self):
        """How many nodes end with each byte."""
        return [self.labels[byte] for byte in range(256)]

    def add(self, bytes sorted_phrases not None, bytes unshared not None):
        """Return the new nodes' records, and a byte for each that is 1 if it is a phrase."""
        cdef const Sorted* phrases = <const Sorted*>PyBytes_AS_STRING(sorted_phrases)
        cdef const uint8_t* labels = unshared
        cdef size_t at, shared, size, count = len(sorted_phrases) // sizeof(Sorted)
        cdef size_t made = 0, most = len(unshared) + count
        records, flags = bytearray(NODE_BYTES * most + 1), bytearray(most + 1)
        cdef uint8_t[::1] record_view = records, flag_view = flags
        cdef String string
        with nogil:
            for at in range(count):
                string, shared = String(labels, phrases[at].length), phrases[at].shared
                size = size_of(string)
                if not at:  # the first is spelled out whole, since its bucket was sorted alone
                    shared = common_prefix(labels, &self.spelled[0], min(size, self.length))
                    labels += shared
                self.close_below(shared)
                made += self.open_nodes(
                    labels, size, is_closed(string), phrases[at].place,
                    &record_view[NODE_BYTES * made], &flag_view[made],
                )
                labels += size - shared
        return memoryview(records)[: NODE_BYTES * made], memoryview(flags)[:made]

    def finish(self):
        self.close_below(0)

    cdef inline int close_below(self, size_t depth) except -1 nogil:
        cdef Open* node
        cdef uint8_t* record
        while self.depth > depth:
            node = &self.path[self.depth]
            record = reserve(self.filler, node.group, NUMBERED_BYTES)
            store64(record, node.record)
            store32(record + 8, self.phrases - node.phrases_before)
            self.depth -= 1
        return 0

    cdef inline size_t open_nodes(
        self, const uint8_t* labels, size_t size, bint closed, uint64_t place, uint8_t* records,
        uint8_t* flags,
    ) except 0 nogil:
        """Lengthen the path to a phrase: ghosts, and last its own node. It returns how many."""
        cdef uint64_t number = place >> OFFSET_BITS, block = number >> NUMBER_BITS
        cdef uint64_t slot = number & low_bits(NUMBER_BITS + self.group_bits)
        cdef uint64_t position = self.block_positions[block] + (place & low_bits(OFFSET_BITS))
        cdef size_t new, depth, count = size + closed - self.depth
        cdef bint is_last
        for new in range(count):
            depth, is_last = self.depth + new + 1, new + 1 == count
            self.path[depth] = Open(
                self.nodes + new << LOW_BITS | slot | (0 if is_last else GHOST),
                block >> self.group_bits, self.phrases,
            )
            flags[new] = is_last
            store64(
                records + NODE_BYTES * new,
                (position if is_last else low_bits(WIDE_BITS)) << LOW_BITS | depth << 1
                | (depth > size),
            )
            if depth <= size:
                records[NODE_BYTES * new + 8] = self.spelled[depth - 1] = labels[new]
                self.labels[labels[new]] += 1
                offer(self.sample, String(&self.spelled[0], depth), 0, True)
        self.nodes, self.phrases = self.nodes + count, self.phrases + 1
        self.depth, self.length = size + closed, size
        if not number & low_bits(NUMBER_BITS):
            self.first_preorders[block] = self.nodes - 1
        if not count:
            with gil:
                raise AssertionError("two phrases are the same")
        return count
