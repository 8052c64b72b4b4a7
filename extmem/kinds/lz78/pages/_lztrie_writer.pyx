"""Write LZTrie pages and their root block. `_lztrie_page.pxd` has the layout."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from array import array

from extmem.structures.phrases._records cimport (
    NODE_WORDS, SEPARATOR, label_in, length_in, node_index, node_position, node_shape,
)
from extmem.kinds.lz78.pages._lztrie_page cimport Layout, lztrie_layout
from extmem.structures._bits cimport WORD_BITS, BitWriter, bit_writer, low_bits, write_bits
from extmem.structures._root_block cimport LABEL, SECOND_VALUE, START, VALUE, Draft, RootBlockWriter


@cython.final
cdef class LZTrieWriter:
    """Takes the nodes in batches of consecutive preorders, each batch in any order."""

    cdef Layout layout
    cdef size_t payload_size
    cdef uint16_t[257] label_of
    cdef RootBlockWriter root
    # The nodes not yet in a page, from preorder `first` on.
    cdef uint64_t first
    cdef size_t pending
    cdef uint32_t[::1] shared  # with the phrase before it in preorder: its length less one
    cdef uint16_t[::1] labels
    cdef uint64_t[::1] positions
    cdef readonly uint64_t page_nodes, page_count

    def __cinit__(self, shape, size_t batch):
        self.layout, self.payload_size = lztrie_layout(shape), shape.payload_size
        self.page_nodes = self.layout.page_nodes
        self.page_count = self.layout.page_count
        for byte, label in enumerate(shape.labels):
            self.label_of[byte] = label
        self.label_of[<int>SEPARATOR] = len(shape.alphabet)
        self.root = RootBlockWriter()
        room = min(batch + self.page_nodes, self.layout.phrases) + 1
        self.shared = array("I", [0]) * room
        self.labels = array("H", [0]) * room
        self.positions = array("Q", [0]) * room

    def add(self, const uint32_t[::1] records, const uint32_t[::1] previous_ranks):
        """Return the pages that this batch completes. `previous_ranks` is LR, by preorder."""
        cdef size_t index, node, done = 0, count = len(records) // NODE_WORDS
        cdef char* target
        cdef uint32_t shape
        cdef bint first_batch = self.first + self.pending == 0
        with nogil:
            for index in range(count):
                node = self.pending + node_index(&records[NODE_WORDS * index])
                shape = node_shape(&records[NODE_WORDS * index])
                self.shared[node] = length_in(shape) - 1
                self.labels[node] = self.label_of[label_in(shape)]
                self.positions[node] = node_position(&records[NODE_WORDS * index])
        self.pending += count
        cdef bint last_batch = self.first + self.pending == self.layout.phrases
        self.shared[self.pending] = 0
        if first_batch:
            self.cross_edge(0, 0, previous_ranks)
        pages = []
        while self.pending - done > self.page_nodes or (last_batch and done < self.pending):
            count = min(self.page_nodes, self.pending - done)
            pages.append(bytes(self.payload_size))
            target = PyBytes_AS_STRING(pages[len(pages) - 1])
            with nogil:
                self.write_page(target, done, count, &previous_ranks[self.first + done])
                self.cross_edge(done, count, previous_ranks)
            done += count
        self.first += done
        self.pending -= done
        for node in range(self.pending):
            self.shared[node] = self.shared[done + node]
            self.labels[node] = self.labels[done + node]
            self.positions[node] = self.positions[done + node]
        return pages

    def root_block(self):
        return self.root.finish(0)

    cdef int write_page(
        self, char* target, size_t start, size_t count, const uint32_t* ranks
    ) except -1 nogil:
        cdef BitWriter writer = bit_writer(target, self.payload_size)
        cdef Layout layout = self.layout
        cdef size_t node, closings, unclosed = 0, missing = layout.page_nodes - count
        for node in range(count):
            write_bits(&writer, <uint8_t>(ranks[node] >> layout.low_rank_bits), 8)
        write_zeros(&writer, 8 * missing)
        for node in range(start, start + count):
            if unclosed:
                closings = min(unclosed, <size_t>self.shared[node - 1] + 1 - self.shared[node])
                write_zeros(&writer, closings)
                unclosed -= closings
            write_bits(&writer, 1, 1)
            unclosed += 1
        write_zeros(&writer, unclosed + 2 * missing)
        for node in range(start, start + count):
            write_bits(&writer, self.labels[node], layout.label_bits)
        write_zeros(&writer, layout.label_bits * missing)
        for node in range(count):
            write_bits(&writer, ranks[node] & low_bits(layout.low_rank_bits), layout.low_rank_bits)
            write_bits(&writer, self.positions[start + node], layout.position_bits)
        return 0

    cdef int cross_edge(
        self, size_t start, size_t count, const uint32_t[::1] previous_ranks
    ) except -1 nogil:
        cdef bint more = self.first + start + count < self.layout.phrases
        cdef size_t new, first_new = self.root.cross_edge(&self.shared[start], NULL, count, more)
        cdef Draft* draft
        cdef uint64_t preorder
        for new in range(first_new, self.root.count):
            draft = &self.root.nodes[new]
            preorder = draft.cells[<int>START]
            draft.cells[<int>LABEL] = self.labels[preorder - self.first]
            draft.cells[<int>VALUE] = previous_ranks[preorder]
            draft.cells[<int>SECOND_VALUE] = self.positions[preorder - self.first]
        return 0


cdef inline void write_zeros(BitWriter* writer, size_t count) noexcept nogil:
    while count > WORD_BITS:
        write_bits(writer, 0, WORD_BITS)
        count -= WORD_BITS
    write_bits(writer, 0, count)
