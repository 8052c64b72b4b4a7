"""Turn LZTrie nodes into the text positions of occurrences."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memchr

from extmem.kinds.lz78.pages._lztrie cimport (
    LZTrie, Page, Place, ancestors_in_page, clipped, forest_end, likely_after, position_of,
    previous_rank, row_of,
)
from extmem.kinds.lz78.pages._lztrie_page cimport Layout
from extmem.structures._bits cimport View, prefetch, view_of, trailing_zeros
from extmem.structures._parentheses cimport find_close
from extmem.structures._root_block cimport PARENT, Route, cell, deepest_holding, stop_of


cdef void prefetch_parts(const Page* page, const uint8_t* marks) noexcept nogil:
    """Fetch the parentheses, and where each part marked 1 starts among the labels and rows."""
    cdef const Layout* layout = page.layout
    cdef uint64_t node, bit = layout.parentheses, parts = layout.page_parts
    cdef const uint8_t* marked = <const uint8_t*>memchr(marks, 1, parts)
    while bit < layout.labels:
        prefetch(page.view.data + (bit >> 3))
        bit += 512
    while marked != NULL:
        node = (marked - marks) << layout.part_bits
        prefetch(page.view.data + (layout.labels + node * layout.label_bits >> 3))
        prefetch(page.view.data + (row_of(page, node) >> 3))
        marked = <const uint8_t*>memchr(marked + 1, 1, marks + parts - marked - 1)


@cython.final
cdef class Reporter:
    """Collects positions. Once it is `full`, `take` must empty it before it is used again.

    An occurrence lies `shift` after the start of the phrase that reports it.
    """

    cdef LZTrie trie
    cdef int64_t* positions
    cdef size_t count, batch
    cdef readonly list overflows
    """The parts of subtrees that go on past their page, each as start, stop and shift."""

    def __cinit__(self, LZTrie trie not None, size_t batch):
        self.trie, self.batch, self.overflows = trie, batch, []
        self.positions = <int64_t*>malloc(8 * (batch + trie.page_nodes + 1))
        if self.positions == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.positions)

    @property
    def full(self):
        return self.count >= self.batch

    def take(self):
        taken = PyBytes_FromStringAndSize(<char*>self.positions, 8 * self.count)
        self.count = 0
        return taken

    def after(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low,
        uint64_t high, int64_t shift,
    ):
        """Report those of these phrases that follow one whose rank is in [low, high)."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t likely, found, node = clipped(&page, start)
        cdef size_t at, candidates = self.count, count = self.count
        stop = clipped(&page, stop)
        while node < stop:  # two passes, so that the cache misses on the rows overlap
            likely = likely_after(&page, node, stop, low, high)
            while likely:
                found = node + trailing_zeros(likely)
                prefetch(page.view.data + (row_of(&page, found) >> 3))
                self.positions[candidates] = found
                candidates += 1
                likely &= likely - 1
            node += 64
        for at in range(self.count, candidates):
            found = self.positions[at]
            self.positions[count] = position_of(&page, found) + shift
            count += previous_rank(&page, found) - low < high - low
        self.count = count

    def run(self, uint64_t page_id, content, uint64_t start, uint64_t stop, int64_t shift):
        """Report all of these phrases."""
        cdef Page page = self.open(page_id, content)
        self.report(&page, clipped(&page, start), clipped(&page, stop), shift)

    def subtrees(self, uint64_t page_id, content, marks, bytes pattern not None, uint64_t node):
        """Report the subtrees of the phrases that end with a pattern, in the parts marked 1.

        It goes from this node on, and marks each finished part 2. If it gets full, it returns the
        node to go on from, and else 0.
        """
        cdef Page page = self.open(page_id, content)
        cdef View view = view_of(marks)
        cdef uint64_t part, parts = page.layout.page_parts, size = 1 << page.layout.part_bits
        cdef uint64_t first = (page_id - self.trie.first_page) * parts
        if not pattern or first + parts > view.size:
            raise IndexError("no such parts")
        cdef uint8_t* own = <uint8_t*>view.data + first
        prefetch_parts(&page, own)
        cdef const uint8_t* symbols = pattern
        cdef size_t length = len(pattern)
        cdef Place place = Place(0, page.layout.parentheses)
        cdef Route above = deepest_holding(&self.trie.root, page.first, page.first)
        part = min(node // size, parts)
        while True:
            marked = <uint8_t*>memchr(own + part, 1, parts - part)
            if marked == NULL:
                return 0
            part = marked - own
            node = max(node, part * size)
            while self.trie.seek_ending(&page, &place, node, part * size + size, symbols, length):
                self.report_subtree(&page, place, &above, length)
                node = place.node + 1
                if self.count >= self.batch:
                    own[part] += node == part * size + size
                    return node
            own[part] = 2

    cdef inline int report_subtree(
        self, const Page* page, Place place, Route* above, int64_t length
    ) except -1:
        """`above` is a resident node before the page. It moves up until it holds this one."""
        cdef uint64_t preorder = page.first + place.node
        while above.depth and above.stop <= preorder:
            above.node = cell(&self.trie.root, above.node, PARENT)
            above.stop = stop_of(&self.trie.root, above.node)
            above.depth -= 1
        cdef int64_t shift = above.depth + ancestors_in_page(page, place) + 1 - length
        cdef uint64_t closing = find_close(page.view, place.opening, forest_end(page))
        cdef uint64_t stop = place.node + ((closing - place.opening + 1) >> 1)
        self.report(page, place.node, min(stop, page.count), shift)
        if stop >= page.count:
            self.note_overflow(preorder, page.first + page.count, shift)
        return 0

    cdef Page open(self, uint64_t page_id, object content) except *:
        if self.count >= self.batch:
            raise BufferError("the reporter is full")
        return self.trie.open(page_id, content)

    cdef inline void report(
        self, const Page* page, uint64_t start, uint64_t stop, int64_t shift
    ) noexcept:
        cdef int64_t* positions = self.positions + self.count
        cdef uint64_t node
        for node in range(start, stop):
            positions[node - start] = position_of(page, node) + shift
        self.count += stop - min(start, stop)

    cdef int note_overflow(self, uint64_t preorder, uint64_t page_stop, int64_t shift) except -1:
        cdef Route found = deepest_holding(&self.trie.root, preorder, preorder + 1)
        if found.depth and found.start == preorder and found.stop > page_stop:
            self.overflows.append((page_stop, min(found.stop, self.trie.layout.phrases), shift))
        return 0
