"""Write LZTrie pages and their root block. `_lztrie_page.pxd` has the layout."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from array import array

from extmem.kinds.lz78.stages._records cimport LOW_BITS, NODE_BYTES, WIDE_BITS
from extmem.kinds.lz78.pages._edges cimport LONGEST
from extmem.kinds.lz78.pages._flags cimport flag_bits, write_flags
from extmem.kinds.lz78.pages._lztrie_page cimport HEADER_BYTES, Layout, lztrie_layout
from extmem.kinds.lz78.pages._root_block cimport LABEL, SECOND_VALUE, START, VALUE
from extmem.kinds.lz78.pages._root_block_writer cimport Draft, RootBlockWriter
from extmem.structures._bits cimport (
    SPARE_BYTES, WORD_BITS, BitWriter, View, bit_writer, load64, low_bits, view_of, write_bits,
)

NODE_RECORD_BYTES = NODE_BYTES


def cut_into_pages(shape, uint64_t most_nodes, flag_chunks):
    """Return each page's first preorder, and then the number of nodes.

    The chunks have a byte for each node, which is 1 for a phrase.
    """
    cdef Layout layout = lztrie_layout(shape._replace(page_nodes=1))
    cdef uint64_t size = shape.spine_start or shape.payload_size
    cdef uint64_t room = 8 * (size - HEADER_BYTES - SPARE_BYTES)
    cdef uint64_t node_bits = 2 + layout.label_bits
    cdef uint64_t phrase_bits = 8 + layout.low_rank_bits + layout.position_bits
    cdef uint64_t most_phrases = shape.payload_size - HEADER_BYTES - 64  # a scan reads 64 at a time
    cdef uint64_t at, first = 0, nodes = 0, phrases = 0
    cdef View flags
    starts = array("Q", [0])
    for chunk in flag_chunks:
        flags = view_of(chunk)
        for at in range(flags.size):
            nodes, phrases = nodes + 1, phrases + flags.data[at]
            if (
                nodes * node_bits + flag_bits(nodes) + phrases * phrase_bits > room
                or nodes > most_nodes or phrases > most_phrases
            ):
                starts.append(first + at)
                nodes, phrases = 1, flags.data[at]
        first += flags.size
    starts.append(first)
    return starts


@cython.final
cdef class PageGroup:
    """Some consecutive pages. Any thread may make one; `add_to` takes them in order.

    `starts` has their first preorders and the one after. `nodes` has their node records, and one
    more unless the trie ends here. `ranked` has the records that give their phrases' LR.
    """

    cdef Layout layout
    cdef const uint64_t[::1] starts
    cdef object nodes
    cdef View records
    cdef uint16_t[256] labels
    cdef uint16_t separator
    cdef size_t spine_start
    cdef uint64_t* ranks
    cdef uint32_t* shared  # with the node before it in preorder: its depth less one
    cdef uint8_t* flags
    cdef readonly list pages

    def __cinit__(self, shape, const uint64_t[::1] starts, nodes, ranked):
        cdef size_t page, count = starts[starts.shape[0] - 1] - starts[0]
        cdef size_t payload_size = shape.payload_size
        cdef View ranked_view = view_of(ranked)
        cdef BitWriter writer
        self.layout, self.starts, self.separator = lztrie_layout(shape), starts, len(shape.alphabet)
        self.spine_start = shape.spine_start
        self.nodes, self.records, self.pages = nodes, view_of(nodes), []
        for byte, label in enumerate(shape.labels):
            self.labels[byte] = label
        self.ranks = <uint64_t*>malloc(13 * count + 4)
        if self.ranks == NULL:
            raise MemoryError
        self.shared = <uint32_t*>(self.ranks + count)
        self.flags = <uint8_t*>(self.shared + count + 1)
        with nogil:
            self.spread(count, ranked_view)
        for page in range(<size_t>starts.shape[0] - 1):
            self.pages.append(bytes(payload_size))
            writer = bit_writer(PyBytes_AS_STRING(self.pages[page]), payload_size)
            with nogil:
                self.write_page(writer, starts[page] - starts[0], starts[page + 1] - starts[0])

    def __dealloc__(self):
        free(self.ranks)

    def add_to(self, RootBlockWriter root not None, edges):
        """The pages get their spines here, and `edges` their edges, if they have room for those."""
        cdef size_t page, first, stop, depth
        cdef uint64_t page_start
        cdef Draft* draft
        if not self.starts[0]:
            root.cross_edge(self.shared, NULL, 0, True)
        for page in range(<size_t>self.starts.shape[0] - 1):
            first = self.starts[page] - self.starts[0]
            stop, page_start = self.starts[page + 1] - self.starts[0], root.page_start
            # The last edge has added this page's first node, before its values were known.
            self.describe(&root.path.items[root.path.count - 1], first)
            if self.spine_start:
                edges.add(edge_of(root), page_start)
                root.write_spine(self.spine_writer(page), self.shared + first, stop - first)
            depth = root.cross_edge(
                self.shared + first, NULL, stop - first, NODE_BYTES * stop < self.records.size
            )
            for depth in range(depth, root.path.count - 1):
                draft = &root.path.items[depth]
                self.describe(draft, first + draft.cells[<int>START] - page_start)

    cdef BitWriter spine_writer(self, size_t page):
        cdef bytes own = self.pages[page]
        return bit_writer(PyBytes_AS_STRING(own) + self.spine_start, len(own) - self.spine_start)

    cdef void describe(self, Draft* draft, size_t node) noexcept nogil:
        draft.cells[<int>LABEL], draft.cells[<int>VALUE] = self.label(node), self.ranks[node]
        draft.cells[<int>SECOND_VALUE] = min(self.position(node), self.layout.positions)

    cdef inline uint64_t position(self, size_t node) noexcept nogil:
        return load64(self.records.data + NODE_BYTES * node) >> LOW_BITS

    cdef inline uint64_t label(self, size_t node) noexcept nogil:
        cdef const uint8_t* record = self.records.data + NODE_BYTES * node
        return self.separator if record[0] & 1 else self.labels[record[8]]

    cdef void spread(self, size_t count, View ranked) noexcept nogil:
        cdef size_t at
        cdef uint64_t word
        self.shared[count] = 0
        for at in range(self.records.size // NODE_BYTES):
            word = load64(self.records.data + NODE_BYTES * at)
            self.shared[at] = ((word & low_bits(LOW_BITS)) >> 1) - 1
        for at in range(count):
            self.ranks[at] = self.layout.ranks
            self.flags[at] = self.position(at) != low_bits(WIDE_BITS)
        for at in range(ranked.size // 8):
            word = load64(ranked.data + 8 * at)
            self.ranks[word & low_bits(LOW_BITS)] = word >> LOW_BITS

    cdef void write_page(self, BitWriter writer, size_t first, size_t stop) noexcept nogil:
        cdef unsigned low = self.layout.low_rank_bits, label_bits = self.layout.label_bits
        cdef unsigned position_bits = self.layout.position_bits
        cdef size_t node, closings, unclosed = 1, phrases = 0
        for node in range(first, stop):
            phrases += self.flags[node]
        write_bits(&writer, stop - first, 32)
        write_bits(&writer, phrases, 32)
        for node in range(first, stop):
            if self.flags[node]:
                write_bits(&writer, self.ranks[node] >> low, 8)
        write_flags(&writer, self.flags + first, stop - first)
        write_bits(&writer, 1, 1)
        for node in range(first + 1, stop):
            closings = min(unclosed, <size_t>self.shared[node - 1] + 1 - self.shared[node])
            unclosed += 1 - closings
            closings = write_whole_words(&writer, closings)
            write_bits(&writer, <uint64_t>1 << closings, closings + 1)
        write_bits(&writer, 0, write_whole_words(&writer, unclosed))
        for node in range(first, stop):
            write_bits(&writer, self.label(node), label_bits)
        for node in range(first, stop):
            if self.flags[node]:
                write_bits(&writer, self.ranks[node] & low_bits(low), low)
                write_bits(&writer, self.position(node), position_bits)


cdef bytes edge_of(RootBlockWriter root):
    """The label of a separator may not fit a byte. What stands for it then comes as late."""
    labels = [root.path.items[at].cells[<int>LABEL] for at in range(1, root.path.count)[:LONGEST]]
    return bytes([min(label, 255) for label in labels]) + b"\xff" * LONGEST * (256 in labels)


cdef inline size_t write_whole_words(BitWriter* writer, size_t zeros) noexcept nogil:
    """Write as many of these zeros as leave less than a word, and return the rest."""
    while zeros >= WORD_BITS:
        write_bits(writer, 0, WORD_BITS)
        zeros -= WORD_BITS
    return zeros
