"""Sort the nodes by their reversed text. `_records.pxd` has the records."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from array import array

from extmem.kinds.lz78.stages._records cimport (
    GHOST, LOW_BITS, NUMBER_BITS, NUMBERED_BYTES, WIDE_BITS, Entry, String, is_closed, read_string,
    read_varint, size_of, stored_size, varint_size, write_string, write_varint,
)
from extmem.kinds.lz78.stages._splitters cimport LANES, Batch, Splitters, sorted_items
from extmem.kinds.lz78.pages._lztrie_page cimport Layout, lztrie_layout, part_of
from extmem.kinds.lz78.pages._revtrie_page cimport revtrie_widths, set_shared
from extmem.structures._bits cimport (
    View, bit_length, load32, load64, low_bits, prefetch, store64, swap_bytes, view_of,
)
from extmem.structures._string_sort cimport Item
from extmem_storage._buckets cimport SLACK, Filler, reserve


cdef struct Numbered:  # a phrase, by its slot
    uint64_t preorder
    uint32_t size
    uint32_t ghost  # 1 + the number of the record of one of its ghosts, or 0


cdef struct Waiting:  # a record whose bucket is about to be looked for
    uint64_t preorder
    uint64_t next_preorder
    uint32_t size


@cython.final
cdef class GroupFiler:
    """Puts the numbered records of a group of blocks back in text order, and files their nodes."""

    cdef object records
    cdef const uint8_t* data
    cdef Numbered* phrases
    cdef uint32_t* other_ghosts  # for a ghost's record, as `ghost` is for a phrase
    cdef Splitters splitters
    cdef Filler filler
    cdef Batch batch
    cdef Waiting[LANES] waiting

    def __cinit__(
        self, records, size_t blocks, Splitters splitters not None, Filler filler not None
    ):
        cdef View view = view_of(records)
        cdef size_t at, count = view.size // NUMBERED_BYTES
        cdef uint64_t word
        cdef Numbered* phrase
        self.records, self.data, self.splitters, self.filler = records, view.data, splitters, filler
        self.phrases = <Numbered*>malloc(sizeof(Numbered) * blocks << NUMBER_BITS)
        self.other_ghosts = <uint32_t*>malloc(4 * count + 1)
        if self.phrases == NULL or self.other_ghosts == NULL:
            raise MemoryError
        with nogil:
            # A phrase's subtree ends before those of its ghosts do, so its record comes first.
            for at in range(count):
                word = load64(view.data + NUMBERED_BYTES * at)
                phrase = &self.phrases[word & (GHOST - 1)]
                if word & GHOST:
                    self.other_ghosts[at], phrase.ghost = phrase.ghost, at + 1
                else:
                    phrase[0] = Numbered(
                        word >> LOW_BITS, load32(view.data + NUMBERED_BYTES * at + 8), 0
                    )

    def __dealloc__(self):
        free(self.phrases)
        free(self.other_ghosts)

    def file_block(self, block, size_t number, uint64_t preorder_after):
        """File the nodes of the group's block of this number. `preorder_after` follows its last."""
        cdef View view = view_of(block)
        cdef uint8_t* backwards = <uint8_t*>malloc(view.size + SLACK)
        cdef const Numbered* phrase = self.phrases + (number << NUMBER_BITS)
        cdef size_t at = 0
        cdef String string
        if backwards == NULL:
            raise MemoryError
        try:
            with nogil:
                reverse(backwards, view)
                while at < view.size:
                    string = read_string(view.data + at)
                    at = string.data + size_of(string) - view.data
                    string.data = backwards + view.size - at
                    if not is_closed(string):
                        self.add(
                            string, phrase.preorder,
                            phrase[1].preorder if at < view.size else preorder_after, phrase.size,
                        )
                    if phrase.ghost:
                        self.add_ghosts(string, phrase)
                    phrase += 1
                self.file()
        finally:
            free(backwards)

    cdef int add_ghosts(self, String string, const Numbered* phrase) except -1 nogil:
        """A phrase's ghosts come just before it in preorder, so a preorder tells a length."""
        cdef const uint8_t* record
        cdef uint64_t preorder, shorter
        cdef uint32_t ghost = phrase.ghost
        while ghost:
            record = self.data + NUMBERED_BYTES * <size_t>(ghost - 1)
            preorder = load64(record) >> LOW_BITS
            shorter = phrase.preorder - preorder - is_closed(string)
            self.add(
                String(string.data + shorter, size_of(string) - shorter), preorder,
                low_bits(WIDE_BITS), load32(record + 8),
            )
            ghost = self.other_ghosts[ghost - 1]
        return 0

    cdef inline int add(
        self, String string, uint64_t preorder, uint64_t next_preorder, uint32_t size
    ) except -1 nogil:
        self.batch.strings[self.batch.count] = string
        self.waiting[self.batch.count] = Waiting(preorder, next_preorder, size)
        self.batch.count += 1
        return self.file() if self.batch.count == LANES else 0

    cdef int file(self) except -1 nogil:
        cdef size_t lane, size
        cdef uint8_t* target
        self.splitters.find(&self.batch)
        for lane in range(self.batch.count):
            size = stored_size(self.batch.strings[lane]) + 10 + varint_size(self.waiting[lane].size)
            target = reserve(self.filler, self.batch.buckets[lane], size)
            target = write_string(target, self.batch.strings[lane])
            store64(target, self.waiting[lane].preorder)
            store64(target + 5, self.waiting[lane].next_preorder)
            write_varint(target + 10, self.waiting[lane].size)
        self.batch.count = 0
        return 0


cdef void reverse(uint8_t* target, View source) noexcept nogil:
    cdef size_t at, whole = source.size & ~<size_t>7
    for at in range(0, whole, 8):
        store64(target + at, swap_bytes(load64(source.data + source.size - 8 - at)))
    for at in range(whole, source.size):
        target[at] = source.data[source.size - 1 - at]
    memset(target + source.size, 0, SLACK)


@cython.final
cdef class NodeSorter:
    """Sorts buckets of backward records, and says where each node lies among the LZTrie's pages.

    `starts` has each page's first preorder, and then the number of nodes.
    """

    cdef Layout layout
    cdef const uint64_t[::1] starts
    cdef uint32_t[::1] near  # the page of every so many preorders, which spares a search
    cdef unsigned near_bits, symbol_bits
    cdef uint32_t group_pages
    cdef bytes labels

    def __cinit__(self, shape, const uint64_t[::1] starts, uint32_t group_pages):
        cdef uint64_t at, page = 0, nodes = starts[starts.shape[0] - 1]
        self.layout, self.starts, self.group_pages = lztrie_layout(shape), starts, group_pages
        self.labels, self.symbol_bits = shape.labels, revtrie_widths(shape, self.layout).symbol
        self.near_bits = bit_length(nodes // self.layout.page_count) - 1
        self.near = array("I", [0]) * ((nodes - 1 >> self.near_bits) + 1)
        for at in range(<uint64_t>self.near.shape[0]):
            while starts[page + 1] <= at << self.near_bits:
                page += 1
            self.near[at] = page

    def sort(self, records):
        """Return the bucket's entries in order. The first is as if nothing came before it."""
        cdef View view = view_of(records)
        cdef const uint8_t* labels = self.labels
        cdef String string, before = String(view.data, 0)
        cdef size_t at, count
        cdef Item* items
        cdef Entry* entries
        with nogil:
            items = sorted_items(view.data, view.size, 10, True, &count)
        try:
            result = PyByteArray_FromStringAndSize(NULL, count * sizeof(Entry))
            entries = <Entry*>PyByteArray_AS_STRING(result)
            with nogil:
                for at in range(count):
                    prefetch(view.data + items[min(at + 8, count - 1)].offset)
                    string = String(view.data + items[at].offset, items[at].length)
                    set_shared(&entries[at], string, before, labels, self.symbol_bits)
                    self.place(&entries[at], string.data + string.length)
                    entries[at].record = items[at].offset - varint_size(2 * string.length)
                    before = string
        finally:
            free(items)
        return result

    cdef inline void place(self, Entry* entry, const uint8_t* numbers) noexcept nogil:
        cdef uint64_t preorder = load64(numbers) & low_bits(WIDE_BITS)
        cdef uint32_t page = self.page_of(preorder)
        entry.part = part_of(&self.layout, page, preorder - self.starts[page])
        entry.size, preorder = read_varint(numbers + 10), load64(numbers + 5) & low_bits(WIDE_BITS)
        entry.next_page = <uint32_t>-1
        if preorder != low_bits(WIDE_BITS):
            page = entry.next_page = self.page_of(preorder)
            entry.next_node = preorder - self.starts[page - page % self.group_pages]

    cdef inline uint32_t page_of(self, uint64_t preorder) noexcept nogil:
        cdef uint32_t page = self.near[preorder >> self.near_bits]
        page += self.starts[page + 1] <= preorder
        while self.starts[page + 1] <= preorder:
            page += 1
        return page
