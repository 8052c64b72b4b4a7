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
from extmem.kinds.lz78.pages._ending_nodes cimport Sought, find_endings
from extmem.kinds.lz78.pages._root_block cimport Nodes, Route
from extmem.structures._bits cimport (
    View, load64, low_bits, out_of_bounds, prefetch, prefetch_bits, trailing_zeros, view_of,
)
from extmem.structures._parentheses cimport find_close

cdef enum:
    PAGES_AHEAD = 2
    VISITS = 8  # has room for a page and twice so many ahead
    RUNS_BEHIND = 8
    QUEUE = 2 * MOST_PART_NODES  # has room for those runs and one part's


cdef struct Run:  # consecutive phrases of a page
    const uint8_t* page
    uint64_t bit  # of the first one's position
    uint64_t count
    int64_t shift


cdef struct Visit:
    uint64_t page_id
    View content
    Page page
    Marked* marks


cdef inline Run run_of(const Page* page, uint64_t start, uint64_t stop, int64_t shift) noexcept:
    cdef uint64_t first = phrase_at(page, start), last = max(phrase_at(page, stop), first)
    if (row_of(page, last) >> 3) + 8 > page.view.size:
        out_of_bounds()
        last = first
    return Run(page.view.data, row_of(page, first) + page.layout.low_rank_bits, last - first, shift)


cdef void prefetch_parts(const Page* page, const Marked* marks, size_t words) noexcept nogil:
    """Ask for what the search of a page's waiting parts will read, but for the rows."""
    cdef uint64_t word, waiting, node = 0, size = 1 << page.layout.part_bits
    cdef uint64_t label, width = page.layout.label_bits
    for word in range(words):
        waiting = marks[word].waiting
        while waiting:
            node, waiting = (64 * word + trailing_zeros(waiting)) * size, waiting & waiting - 1
            prefetch_flags(page.view, page.flags, node)
            label = page.labels + node * width
            prefetch_bits(page.view, label, label + size * width)
    prefetch_bits(page.view, page.parentheses, page.parentheses + 2 * (node + size))


@cython.final
cdef class Reporter:
    """Collects positions. Once it is `full`, `take` must empty it before it is used again.

    A method that yields empties it itself, and yields the batches. An occurrence lies `shift` after
    the start of the phrase that reports it.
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
        for at in range(<size_t>len(work)):
            if at + 1 < <size_t>len(work):
                prefetch_bits(view_of(contents[at + 1]), 0, 8 * self.trie.page_nodes)  # LR's tops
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
        while phrase < stop:  # two passes, so that the cache misses on the rows overlap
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

        `are_all` says that every such node has been marked, so a part named once has only one.
        """
        if not pattern or marks.page_parts != self.trie.page_parts:
            raise IndexError("no such parts")
        cdef Visit[VISITS] visits
        cdef Visit* visit
        cdef Nodes directory
        cdef Ancestors above
        cdef Place place
        cdef Marked* marked
        cdef Sought sought = Sought(pattern, len(pattern), 0, 0)
        cdef uint64_t ahead, word, part, count = len(page_ids)
        cdef list contents = [pages[page_id] for page_id in page_ids]
        self.reported = self.queued  # an unfinished call may have left runs whose pages are gone
        for ahead in range(count + 2 * PAGES_AHEAD):
            # A page's header is asked for first, then its parts, and then it is searched.
            if ahead < count:
                self.announce(&visits[ahead % VISITS], page_ids[ahead], contents[ahead], marks)
            if PAGES_AHEAD <= ahead < count + PAGES_AHEAD:
                visit = &visits[(ahead - PAGES_AHEAD) % VISITS]
                visit.page = self.trie.open_view(visit.page_id, visit.content)
                prefetch_parts(&visit.page, visit.marks, marks.page_words)
            if ahead < 2 * PAGES_AHEAD:
                continue
            visit = &visits[(ahead - 2 * PAGES_AHEAD) % VISITS]
            self.trie.open_directory(&visit.page, &directory, pages)
            self.trie.ancestry.start(&above, visit.page.first, &directory, True)
            place, marked = Place(0, visit.page.parentheses), visit.marks
            for word in range(marks.page_words):
                while marked[word].waiting:
                    part = trailing_zeros(marked[word].waiting)
                    sought.least = 1 + (marked[word].again >> part & 1)
                    sought.most = 1 if are_all and sought.least == 1 else MOST_PART_NODES
                    marked[word].waiting ^= <uint64_t>1 << part
                    marked[word].again |= <uint64_t>1 << part
                    self.queue_subtrees(&visit.page, &place, 64 * word + part, &sought, &above)
                    while not self.report_queued(RUNS_BEHIND):
                        yield self.take()
        while not self.report_queued(0):
            yield self.take()

    cdef int announce(self, Visit* visit, uint64_t page_id, content, Marks marks) except -1:
        visit.page_id, visit.content, visit.marks = page_id, view_of(content), marks.of(page_id)
        prefetch(visit.content.data)
        self.trie.ancestry.ask_for(page_id - self.trie.first_page)
        return 0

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
