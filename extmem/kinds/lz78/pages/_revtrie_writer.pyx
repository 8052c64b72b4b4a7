"""Write RevTrie pages and their root block. `_revtrie_page.pxd` has the layout."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from array import array

from extmem.structures.phrases._records cimport ENDED, ENTRY_WORDS, Entry, symbol_at
from extmem.kinds.lz78.pages._lztrie_page cimport Layout, lztrie_layout, part_of
from extmem.kinds.lz78.pages._revtrie_page cimport HEADER_BYTES, Widths, revtrie_widths
from extmem.structures._bits cimport (
    SPARE_BYTES, BitWriter, bit_length, bit_writer, gamma_bits, low_bits, prefetch, write_bits,
)
from extmem.structures._root_block cimport LABEL, RootBlockWriter

cdef enum:
    AHEAD = 16  # entries between a prefetch and its use


@cython.final
cdef class RevTrieWriter:
    """Takes the sorted phrases in batches. It hands back each page with its RL values, as u32.

    As it learns each phrase's rank, it fills in LR: `previous_ranks`, by preorder, with a spare
    element at the end.
    """

    cdef Widths widths
    cdef size_t payload_size
    cdef Layout lztrie
    cdef uint32_t rank
    cdef bytes label_of, last_string
    cdef uint32_t[::1] previous_ranks
    cdef RootBlockWriter root
    # The page being filled. `totals` are the subtree sizes of all the entries before each.
    cdef size_t count, size_bits
    cdef uint32_t least_shared, most_shared
    cdef uint32_t[::1] shared_symbols, shared, next_pages, parts
    cdef uint64_t[::1] totals

    def __cinit__(self, shape, uint32_t[::1] previous_ranks):
        self.lztrie, self.payload_size = lztrie_layout(shape), shape.payload_size
        self.widths = revtrie_widths(shape, self.lztrie)
        self.label_of, self.last_string = shape.labels, b""
        self.previous_ranks, self.root = previous_ranks, RootBlockWriter()
        room = min(self.payload_size, self.lztrie.phrases) + 2
        self.shared_symbols, self.shared = array("I", [0]) * room, array("I", [0]) * room
        self.next_pages, self.parts = array("I", [0]) * room, array("I", [0]) * room
        self.totals = array("Q", [0]) * room

    def add(self, uint32_t[::1] sorted_entries, const uint8_t[::1] records):
        """Return the pages that this batch completes."""
        cdef size_t done = 0, count = len(sorted_entries) // ENTRY_WORDS
        pages = []
        if not count:
            return pages
        cdef Entry* entries = <Entry*>&sorted_entries[0]
        cdef const uint8_t* strings = &records[0]
        cdef const uint8_t* label_of = self.label_of
        self.join_batches(entries, strings + entries.offset)
        if self.rank == 0:
            self.cross_edge(entries, strings)
        while True:
            with nogil:
                done = self.fill_page(entries, done, count, label_of)
            if done == count:
                break
            pages.append(self.write_page())
            self.cross_edge(&entries[done], strings)
        strings += entries[count - 1].offset
        self.last_string = PyBytes_FromStringAndSize(<char*>strings, entries[count - 1].length)
        return pages

    def finish(self):
        """Return the last page."""
        page = self.write_page()
        self.shared_symbols[self.count] = 0
        self.root.cross_edge(&self.shared_symbols[0], &self.totals[0], self.count, False)
        return page

    def root_block(self):
        return self.root.finish(self.totals[self.count])

    cdef inline uint32_t shared_bits(
        self, const Entry* entry, const uint8_t* labels
    ) noexcept nogil:
        cdef uint32_t bits = self.widths.symbol * entry.shared
        if entry.symbol_before == ENDED:
            return bits + (entry.symbol == ENDED)
        return bits + self.widths.symbol - bit_length(
            labels[entry.symbol] ^ labels[entry.symbol_before]
        )

    cdef void join_batches(self, Entry* entry, const uint8_t* string) noexcept:
        cdef const uint8_t* last = self.last_string
        cdef size_t shared = 0, most = min(<size_t>len(self.last_string), entry.length)
        while shared < most and last[shared] == string[shared]:
            shared += 1
        entry.shared = shared
        entry.symbol = symbol_at(string, entry.length, shared)
        entry.symbol_before = symbol_at(last, len(self.last_string), shared)

    cdef size_t fill_page(
        self, const Entry* entries, size_t done, size_t stop, const uint8_t* label_of
    ) except? 0 nogil:
        cdef size_t room = 8 * (self.payload_size - SPARE_BYTES - HEADER_BYTES)
        cdef size_t count = self.count, size_bits
        cdef size_t fixed_bits = 8 + self.widths.next_page + self.widths.part
        cdef uint32_t shared, least, most
        cdef const Entry* entry
        while done < stop:
            entry = &entries[done]
            prefetch(&self.previous_ranks[entries[min(done + AHEAD, stop - 1)].next_preorder])
            shared = self.shared_bits(entry, label_of)
            least, most = min(self.least_shared, shared), max(self.most_shared, shared)
            size_bits = self.size_bits + gamma_bits(entry.size)
            if (count + 1) * (fixed_bits + bit_length((most - least) >> 8)) + size_bits > room:
                break
            if count + HEADER_BYTES + 64 == self.payload_size:  # a scan reads 64 at a time
                break
            self.least_shared, self.most_shared, self.size_bits = least, most, size_bits
            self.shared_symbols[count], self.shared[count] = entry.shared, shared
            self.parts[count] = part_of(&self.lztrie, entry.preorder)
            self.next_pages[count] = entry.next_preorder // <uint32_t>self.lztrie.page_nodes
            if entry.next_preorder == self.lztrie.phrases:
                self.next_pages[count] = self.lztrie.page_count
            self.totals[count + 1] = self.totals[count] + entry.size
            self.previous_ranks[entry.next_preorder] = self.rank
            self.rank += 1
            count += 1
            done += 1
        self.count = count
        return done

    cdef int cross_edge(self, const Entry* entry, const uint8_t* strings) except -1:
        """Leave the page being filled for one that starts with this entry."""
        cdef const uint8_t* label_of = self.label_of
        self.shared_symbols[self.count] = entry.shared
        cdef size_t new, first_new = self.root.cross_edge(
            &self.shared_symbols[0], &self.totals[0], self.count, entry.shared < entry.length
        )
        strings += entry.offset
        for new in range(first_new, self.root.count):
            self.root.nodes[new].cells[<int>LABEL] = label_of[
                strings[self.root.nodes[new].depth - 1]
            ]
        self.totals[0] = self.totals[self.count]
        self.count = self.size_bits = 0
        self.least_shared = self.most_shared = self.shared_bits(entry, label_of)
        return 0

    cdef tuple write_page(self):
        page = bytes(self.payload_size)
        cdef BitWriter writer = bit_writer(PyBytes_AS_STRING(page), self.payload_size)
        cdef unsigned extra, low = bit_length((self.most_shared - self.least_shared) >> 8)
        cdef size_t entry, count = self.count
        cdef uint64_t size
        cdef Widths widths = self.widths
        with nogil:
            write_bits(&writer, count, 32)
            write_bits(&writer, self.least_shared, 32)
            write_bits(&writer, (self.size_bits + count) // 2, 32)
            write_bits(&writer, low, 32)
            for entry in range(count):
                write_bits(&writer, (self.shared[entry] - self.least_shared) >> low, 8)
            for entry in range(count):
                write_bits(&writer, (self.shared[entry] - self.least_shared) & low_bits(low), low)
            for entry in range(count):
                write_bits(&writer, self.next_pages[entry], widths.next_page)
            for entry in range(count):
                write_bits(&writer, self.parts[entry], widths.part)
            for entry in range(count):
                extra = bit_length(self.totals[entry + 1] - self.totals[entry]) - 1
                write_bits(&writer, <uint64_t>1 << extra, extra + 1)
            for entry in range(count):
                size = self.totals[entry + 1] - self.totals[entry]
                extra = bit_length(size) - 1
                write_bits(&writer, size & low_bits(extra), extra)
        return page, PyBytes_FromStringAndSize(<char*>&self.next_pages[0], 4 * count)
