"""Turn LZTrie nodes into the text positions of occurrences.

A locate takes a few cache lines from each of many pages, so most of its time would go in waiting
for the memory. Each loop here therefore asks for a line some steps before it reads it.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.kinds.lz78.pages._ancestry cimport Ancestors, depth_above
from extmem.kinds.lz78.pages._flags cimport prefetch_flags
from extmem.kinds.lz78.pages._lztrie cimport (
    LZTrie, Page, Place, ancestors_in_page, forest_end, likely_after, phrase_at,
    position_of, previous_rank, row_of,
)
from extmem.kinds.lz78.pages._lztrie_page cimport MOST_PART_NODES, Layout
from extmem.kinds.lz78.pages._marks cimport Marked, Marks
from extmem.kinds.lz78.pages._parts cimport Sought, find_endings
from extmem.kinds.lz78.pages._root_block cimport Nodes, Route
from extmem.structures._bits cimport (
    View, load64, low_bits, out_of_bounds, prefetch, prefetch_bits, trailing_zeros, view_of,
)
from extmem.structures._parentheses cimport find_close

cdef enum:
    PAGES_AHEAD = 2
    RUNS_BEHIND = 8
    QUEUE = 2 * MOST_PART_NODES  # has room for those runs and one part's


cdef struct Run:  # consecutive phrases of a page
    const uint8_t* page
    uint64_t bit  # of the first one's position
    uint64_t count
    int64_t shift


cdef inline Run run_of(const Page* page, uint64_t start, uint64_t stop, int64_t shift) noexcept:
    cdef uint64_t first = phrase_at(page, start), last = max(phrase_at(page, stop), first)
    if (row_of(page, last) >> 3) + 8 > page.view.size:
        out_of_bounds()
        last = first
    return Run(page.view.data, row_of(page, first) + page.layout.low_rank_bits, last - first, shift)


cdef void prefetch_parts(const Page* page, const Marked* marks, size_t words) noexcept nogil:
    """Ask for what the search of a page's waiting parts will read, but for the rows."""
    cdef uint64_t word, waiting, node = 0, size = 1 << page.layout.part_bits
    cdef uint64_t width = page.layout.label_bits
    for word in range(words):
        waiting = marks[word].waiting
        while waiting:
            node, waiting = (64 * word + trailing_zeros(waiting)) * size, waiting & waiting - 1
            prefetch_flags(page.view, page.flags, node)
            prefetch_bits(page.view, page.labels + node * width, page.labels + (node + size) * width)
    prefetch_bits(page.view, page.parentheses, page.parentheses + 2 * (node + size))


@cython.final
cdef class Reporter:
    """Collects positions. Once it is `full`, `take` must empty it before it is used again.

    A method that yields does so itself. An occurrence lies `shift` after the start of the phrase
    that reports it.
    """

    cdef LZTrie trie
    cdef int64_t* positions
    cdef size_t count, batch
    cdef Run[QUEUE] queue  # a ring of runs whose rows are on their way from the memory
    cdef size_t queued, reported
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

    def after(self, list work not None, dict pages not None):
        """Report the phrases in rectangles. `work` has pages, each with its rectangles."""
        cdef Page page
        cdef size_t at
        cdef list contents = [pages[page_id] for page_id, _ in work]
        for at in range(len(work)):
            if at + 1 < <size_t>len(work):
                prefetch_bits(view_of(contents[at + 1]), 0, 8 * self.trie.page_nodes)
            page_id, rectangles = work[at]
            for start, stop, low, high, shift in rectangles:
                page = self.open(page_id, contents[at])
                self.report_after(&page, start, stop, low, high, shift)
                if self.count >= self.batch:
                    yield self.take()

    cdef void report_after(
        self, const Page* page, uint64_t start, uint64_t stop, uint64_t low, uint64_t high,
        int64_t shift,
    ) noexcept:
        """Report those of these phrases that follow one whose rank is in [low, high)."""
        cdef uint64_t likely, found, phrase = phrase_at(page, start)
        cdef size_t at, candidates = self.count, count = self.count
        cdef int64_t* positions = self.positions
        stop = phrase_at(page, stop)
        while phrase < stop:
            likely = likely_after(page, phrase, stop, low, high)
            while likely:
                found = phrase + trailing_zeros(likely)
                prefetch(page.view.data + (row_of(page, found) >> 3))
                positions[candidates] = found
                candidates += 1
                likely &= likely - 1
            phrase += 64
        for at in range(self.count, candidates):
            found = positions[at]
            positions[count] = position_of(page, found) + shift
            count += previous_rank(page, found) - low < high - low
        self.count = count

    def run(self, uint64_t page_id, content, uint64_t start, uint64_t stop, int64_t shift):
        """Report all of these phrases."""
        cdef Page page = self.open(page_id, content)
        self.report(run_of(&page, start, stop, shift))

    def subtrees(
        self, list page_ids not None, dict pages not None, Marks marks not None,
        bytes pattern not None, bint are_all,
    ):
        """Report the subtrees of the nodes that end with a pattern, in the parts that are waiting.

        If the marks `are_all` that the RevTrie has, a part that was named once has one such node.
        """
        if not pattern or marks.page_parts != self.trie.page_parts:
            raise IndexError("no such parts")
        cdef Page page
        cdef Nodes directory
        cdef Ancestors above
        cdef Place place
        cdef Marked* marked
        cdef Sought sought = Sought(pattern, len(pattern), 0, 0)
        cdef uint64_t at, word, part, count = len(page_ids)
        cdef list contents = [pages[page_id] for page_id in page_ids]
        self.reported = self.queued
        for at in range(count):
            if at + 2 * PAGES_AHEAD < count:
                prefetch(view_of(contents[at + 2 * PAGES_AHEAD]).data)
                self.trie.ancestry.prefetch(<uint64_t>page_ids[at + 2 * PAGES_AHEAD] - self.trie.first_page)
            if at + PAGES_AHEAD < count:
                page = self.trie.open(page_ids[at + PAGES_AHEAD], contents[at + PAGES_AHEAD])
                prefetch_parts(&page, marks.of(page_ids[at + PAGES_AHEAD]), marks.page_words)
            page, marked = self.open(page_ids[at], contents[at]), marks.of(page_ids[at])
            self.trie.open_directory(&page, &directory, pages)
            self.trie.ancestry.start(&above, page.first, page.directory, True)
            place = Place(0, page.parentheses)
            for word in range(marks.page_words):
                while marked[word].waiting:
                    part = trailing_zeros(marked[word].waiting)
                    sought.least = 1 + (marked[word].again >> part & 1)
                    sought.most = 1 if are_all and sought.least == 1 else MOST_PART_NODES
                    marked[word].waiting ^= <uint64_t>1 << part
                    marked[word].again |= <uint64_t>1 << part
                    self.queue_subtrees(&page, &place, 64 * word + part, &sought, &above)
                    while not self.report_queued(RUNS_BEHIND):
                        yield self.take()
        while not self.report_queued(0):
            yield self.take()

    cdef int queue_subtrees(
        self, const Page* page, Place* place, uint64_t part, const Sought* sought, Ancestors* above
    ) except -1:
        cdef Place[MOST_PART_NODES] roots
        cdef Route route = above.route  # a copy, since the depths are looked up afterwards
        cdef Run* run
        cdef uint64_t at, preorder, size
        cdef int64_t shift
        for at in range(find_endings(page, place, part, sought, &route, roots)):
            preorder = page.first + roots[at].node
            shift = depth_above(above, roots[at].node) + ancestors_in_page(page, roots[at])
            shift += 1 - sought.length
            size = find_close(page.view, roots[at].opening, forest_end(page))
            size = (size - roots[at].opening + 1) >> 1
            run = &self.queue[self.queued % QUEUE]
            run[0], self.queued = run_of(page, preorder, preorder + size, shift), self.queued + 1
            prefetch(run.page + (run.bit >> 3))
            prefetch(run.page + (run.bit >> 3) + 64)
            if roots[at].node + size >= page.count:
                self.note_overflow(page, preorder, shift)
        return 0

    cdef inline bint report_queued(self, size_t left) noexcept:
        """Report all but the last few runs of the queue. Return False if it got full."""
        while self.queued - self.reported > left and self.count < self.batch:
            self.report(self.queue[self.reported % QUEUE])
            self.reported += 1
        return self.count < self.batch

    cdef Page open(self, uint64_t page_id, object content) except *:
        if self.count >= self.batch:
            raise BufferError("the reporter is full")
        return self.trie.open(page_id, content)

    cdef inline void report(self, Run run) noexcept:
        cdef const Layout* layout = &self.trie.layout
        cdef uint64_t at, mask = low_bits(layout.position_bits)
        cdef uint64_t bit = run.bit, step = layout.low_rank_bits + layout.position_bits
        cdef int64_t* positions = self.positions + self.count
        for at in range(run.count):
            positions[at] = (load64(run.page + (bit >> 3)) >> (bit & 7) & mask) + run.shift
            bit += step
        self.count += run.count

    cdef int note_overflow(self, const Page* page, uint64_t preorder, int64_t shift) except -1:
        cdef Route found = self.trie.root.deepest_holding(page.directory, preorder, preorder + 1)
        cdef uint64_t next_page = page.first + self.trie.page_nodes
        cdef uint64_t stop = min(found.stop, self.trie.layout.preorders)
        if found.depth and found.start == preorder and stop > next_page:
            self.overflows.append((next_page, stop, shift))
        return 0
