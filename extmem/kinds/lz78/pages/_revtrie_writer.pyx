"""Write RevTrie pages and their root block. `_revtrie_page.pxd` has the layout.

One thread decides where the pages end. Any thread can then pack a batch of them.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.stages._records cimport LOW_BITS, Entry, String, read_string
from extmem.kinds.lz78.pages._flags cimport flag_bits, write_flags
from extmem.kinds.lz78.pages._lztrie_page cimport lztrie_layout
from extmem.kinds.lz78.pages._revtrie_page cimport (
    FULL, HEADER_BYTES, TALLY_BITS, Widths, revtrie_widths, set_shared,
)
from extmem.kinds.lz78.pages._root_block cimport LABEL
from extmem.kinds.lz78.pages._root_block_writer cimport RootBlockWriter
from extmem.structures._bits cimport (
    SPARE_BYTES, BitWriter, View, bit_length, bit_writer, gamma_bits, low_bits, store64, view_of,
    write_bits,
)
from extmem_storage._buckets cimport Filler, reserve

from extmem_storage.scratch import zeroed


cdef inline bint is_phrase(const Entry* entry) noexcept nogil:
    return entry.next_page != <uint32_t>-1


cdef inline unsigned excess_bits(uint32_t least, uint32_t most) noexcept nogil:
    return bit_length(max(most - least, <uint32_t>FULL) - FULL)


cdef void write_excess(
    BitWriter* writer, const Entry* entries, size_t count, uint32_t full, unsigned width
) noexcept nogil:
    cdef size_t at, tally = 0
    for at in range(count):
        if at and not at & low_bits(TALLY_BITS):
            write_bits(writer, tally, 32)
        tally += entries[at].shared_bits >= full
    for at in range(count):
        if entries[at].shared_bits >= full:
            write_bits(writer, entries[at].shared_bits - full, width)


@cython.final
cdef class PageBatch:
    """The entries of some whole pages. Only the first page may have begun in an earlier bucket."""

    cdef Widths widths
    cdef size_t payload_size
    cdef uint64_t first_rank
    cdef object entries
    cdef list begun, counts  # `begun` has the first page's entries from each earlier bucket
    cdef readonly size_t begun_bytes

    def pack(self, Filler ranks not None, uint32_t group_pages):
        """Return the pages, and each one's RL values as u32. It files the phrases' ranks."""
        cdef const Entry* entries = <const Entry*>view_of(self.entries).data
        cdef size_t count, earlier = self.begun_bytes // sizeof(Entry)
        cdef const Entry* own
        cdef uint64_t rank = self.first_rank
        pages, columns = [], []
        for count in self.counts:
            own = entries
            if earlier:
                self.begun.append((<char*>entries)[: (count - earlier) * sizeof(Entry)])
                joined, self.begun = b"".join(self.begun), []
                own = <const Entry*>view_of(joined).data
            page, column = self.pack_page(own, count, rank, ranks, group_pages)
            pages.append(page)
            columns.append(column)
            entries, rank, earlier = entries + count - earlier, rank + count, 0
        return pages, columns

    cdef tuple pack_page(
        self, const Entry* entries, size_t count, uint64_t rank, Filler ranks, uint32_t group_pages
    ):
        page, rows = bytes(self.payload_size), PyBytes_FromStringAndSize(NULL, 5 * count + 8)
        cdef uint32_t* next_pages = <uint32_t*>PyBytes_AS_STRING(rows)
        cdef uint8_t* flags = <uint8_t*>(next_pages + count + 1)
        cdef BitWriter writer = bit_writer(PyBytes_AS_STRING(page), self.payload_size)
        cdef uint32_t least = entries.shared_bits, most = least
        cdef size_t at, phrases = 0, length_bits = 0
        cdef Widths widths = self.widths
        cdef unsigned extra, width
        with nogil:
            for at in range(count):
                least = min(least, entries[at].shared_bits)
                most = max(most, entries[at].shared_bits)
                length_bits += bit_length(entries[at].size)
                flags[at], next_pages[phrases] = is_phrase(&entries[at]), entries[at].next_page
                if flags[at]:
                    store64(
                        reserve(ranks, next_pages[phrases] // group_pages, 8),
                        rank + at << LOW_BITS | entries[at].next_node,
                    )
                    phrases += 1
            width = excess_bits(least, most)
            write_bits(&writer, count, 32)
            write_bits(&writer, least, 32)
            write_bits(&writer, length_bits, 32)
            write_bits(&writer, width, 32)
            write_bits(&writer, phrases, 32)
            write_bits(&writer, rank, 56)
            write_bits(&writer, 0, 8)
            for at in range(count):
                write_bits(&writer, min(entries[at].shared_bits - least, <uint32_t>FULL), 8)
            write_flags(&writer, flags, count)
            for at in range(phrases):
                write_bits(&writer, next_pages[at], widths.next_page)
            for at in range(count):
                write_bits(&writer, entries[at].part, widths.part)
            for at in range(count):
                extra = bit_length(entries[at].size) - 1
                write_bits(&writer, <uint64_t>1 << extra, extra + 1)
            for at in range(count):
                extra = bit_length(entries[at].size) - 1
                write_bits(&writer, entries[at].size & low_bits(extra), extra)
            if width:
                write_excess(&writer, entries, count, least + FULL, width)
        return page, rows[: 4 * phrases]


@cython.final
cdef class RevTrieCutter:
    """Takes the sorted buckets in order, cuts them into pages, and collects the root block."""

    cdef Widths widths
    cdef size_t payload_size
    cdef bytes labels, last_string
    cdef RootBlockWriter root
    cdef object edges
    # The page being filled. `totals` are the subtree sizes of all the entries before each.
    cdef uint64_t first_rank
    cdef list begun
    cdef size_t count, varying_bits, full
    cdef uint32_t least_shared, most_shared
    cdef uint32_t[::1] shared, shared_bits
    cdef uint64_t[::1] totals

    def __cinit__(self, shape, RootBlockWriter root not None, edges):
        self.widths, self.root = revtrie_widths(shape, lztrie_layout(shape)), root
        self.edges = edges
        self.payload_size, self.labels = shape.payload_size, shape.labels
        self.last_string, self.begun = bytes(8), []
        room = min(self.payload_size, shape.ranks) + 2
        self.shared, self.shared_bits = zeroed(4 * room).cast("I"), zeroed(4 * room).cast("I")
        self.totals = zeroed(8 * room).cast("Q")  # only what a page fills takes memory

    @property
    def total(self):
        return self.totals[self.count]

    def add(self, bytearray sorted_entries not None, records):
        """Return the pages that this bucket completes."""
        cdef Entry* entries = <Entry*>view_of(sorted_entries).data
        cdef View strings = view_of(records)
        cdef size_t done = 0, first = 0, count = len(sorted_entries) // sizeof(Entry)
        cdef PageBatch batch = self.new_batch(sorted_entries)
        if not count:
            return batch
        cdef String string = read_string(strings.data + entries.record)
        cdef String before = String(self.last_string, len(self.last_string) - 8)
        set_shared(entries, string, before, self.labels, self.widths.symbol)
        if not before.length:
            self.cross_edge(entries, strings)
        while True:
            with nogil:
                done = self.fill_page(entries, done, count)
            if done == count:
                break
            self.end_page(batch)
            self.cross_edge(&entries[done], strings)
            first = done
        self.begun.append((<char*>&entries[first])[: (count - first) * sizeof(Entry)])
        string = read_string(strings.data + entries[count - 1].record)
        self.last_string = string.data[: string.length + 8]
        return batch

    def finish(self):
        """Return the last page, unless the RevTrie is empty."""
        cdef PageBatch batch = self.new_batch(b"")
        if self.count:
            self.end_page(batch)
        self.shared[self.count] = 0
        self.root.cross_edge(&self.shared[0], &self.totals[0], self.count, False)
        return batch

    cdef PageBatch new_batch(self, entries):
        cdef PageBatch batch = PageBatch()
        batch.widths, batch.payload_size = self.widths, self.payload_size
        batch.first_rank, batch.counts = self.first_rank, []
        batch.entries = entries
        return batch

    cdef int end_page(self, PageBatch batch) except -1:
        if not batch.counts:
            batch.begun, batch.begun_bytes = self.begun, sum(map(len, self.begun))
        batch.counts.append(self.count)
        self.begun = []
        return 0

    cdef size_t fill_page(self, const Entry* entries, size_t done, size_t stop) noexcept nogil:
        cdef size_t room = 8 * (self.payload_size - SPARE_BYTES - HEADER_BYTES)
        cdef size_t most_entries = self.payload_size - HEADER_BYTES - 64  # a scan reads 64 at once
        cdef size_t count = self.count, varying = self.varying_bits, fixed = 8 + self.widths.part
        cdef size_t at, excess, full = self.full
        cdef uint32_t least = self.least_shared, most = self.most_shared
        cdef const Entry* entry
        while done < stop and count < most_entries:
            entry = &entries[done]
            if entry.shared_bits < least:  # more of the earlier entries may now have an excess
                least, full = entry.shared_bits, 0
                for at in range(count if most - least >= FULL else 0):
                    full += self.shared_bits[at] - least >= FULL
            most, full = max(most, entry.shared_bits), full + (entry.shared_bits - least >= FULL)
            varying += gamma_bits(entry.size) + is_phrase(entry) * self.widths.next_page
            excess = excess_bits(least, most)
            excess = full * excess + 32 * (count >> TALLY_BITS) * (excess > 0)
            if (count + 1) * fixed + flag_bits(count + 1) + varying + excess > room:
                break
            self.shared_bits[count] = entry.shared_bits
            self.shared[count] = entry.shared
            self.totals[count + 1] = self.totals[count] + entry.size
            count, done = count + 1, done + 1
        self.count, self.varying_bits, self.full = count, varying, full
        self.least_shared, self.most_shared = least, most
        return done

    cdef int cross_edge(self, const Entry* entry, View strings) except -1:
        """Leave the page being filled for one that starts with this entry."""
        cdef const uint8_t* labels = self.labels
        cdef const uint8_t* string = read_string(strings.data + entry.record).data
        self.shared[self.count] = entry.shared
        cdef size_t depth, first = self.root.cross_edge(
            &self.shared[0], &self.totals[0], self.count, True
        )
        for depth in range(first, self.root.path.count):
            self.root.path.items[depth].cells[<int>LABEL] = labels[string[depth - 1]]
        self.totals[0], self.first_rank = self.totals[self.count], self.first_rank + self.count
        self.edges.add(string[: self.root.path.count - 1].translate(self.labels), self.first_rank)
        self.count = self.varying_bits = self.full = 0
        self.least_shared = self.most_shared = entry.shared_bits
        return 0
