"""Turn LZTrie nodes into the text positions of occurrences."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.kinds.lz78.pages._lztrie cimport (
    LZTrie, Page, Place, ancestors_in_page, clipped, forest_end, likely_after, position_of,
    previous_rank,
)
from extmem.structures._bits cimport Span, select_one, span_of, trailing_zeros
from extmem.structures._parentheses cimport find_close
from extmem.structures._root_block cimport PARENT, Route, cell, deepest_holding, stop_of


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
        cdef size_t count = self.count
        stop = clipped(&page, stop)
        while node < stop:
            likely = likely_after(&page, node, stop, low, high)
            while likely:
                found = node + trailing_zeros(likely)
                self.positions[count] = position_of(&page, found) + shift
                count += previous_rank(&page, found) - low < high - low
                likely &= likely - 1
            node += 64
        self.count = count

    def run(self, uint64_t page_id, content, uint64_t start, uint64_t stop, int64_t shift):
        """Report all of these phrases."""
        cdef Page page = self.open(page_id, content)
        self.report(&page, clipped(&page, start), clipped(&page, stop), shift)

    def subtrees(self, uint64_t page_id, content, preorders, size_t done, int64_t length):
        """Report the subtrees of phrases that end with a pattern of this length.

        It takes ascending u32 `preorders` from `done` on, until the page ends or it is full, and
        returns how many are then done.
        """
        cdef Page page = self.open(page_id, content)
        cdef Span span = span_of(preorders)
        cdef const uint32_t* targets = <const uint32_t*>span.data
        cdef size_t target_count = span.size // 4
        cdef uint64_t node, stop, end = forest_end(&page)
        cdef int64_t shift
        cdef Place place
        if done >= target_count:
            return done
        cdef Route above = deepest_holding(&self.trie.root, targets[done], page.first)
        place.node, place.opening = 0, page.layout.parentheses
        while done < target_count and self.count < self.batch:
            node = targets[done] - page.first
            if not place.node <= node < page.count:
                break
            place.opening = select_one(page.span, place.opening, end, node - place.node)
            place.node = node
            while above.depth and above.stop <= targets[done]:
                above.node = cell(&self.trie.root, above.node, PARENT)
                above.stop = stop_of(&self.trie.root, above.node)
                above.depth -= 1
            shift = above.depth + ancestors_in_page(&page, place) + 1 - length
            stop = node + ((find_close(page.span, place.opening, end) - place.opening + 1) >> 1)
            self.report(&page, node, min(stop, page.count), shift)
            if stop >= page.count:
                self.note_overflow(targets[done], page.first + page.count, shift)
            done += 1
        return done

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
