"""Turn LZTrie nodes into the text positions of occurrences."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr

from extmem.kinds.lz78.pages._lztrie cimport (
    LZTrie, Page, Place, ancestors_in_page, forest_end, likely_after, phrase_at, position_of,
    previous_rank, row_of,
)
from extmem.kinds.lz78.pages._root_block cimport Nodes, Route, rise_to_hold
from extmem.structures._bits cimport (
    View, bit_length, load64, prefetch, prefetch_bits, view_of, trailing_zeros,
)
from extmem.structures._parentheses cimport find_close

from extmem_storage.errors import MalformedData

cdef enum:
    WAITING = 1  # the marks of a part
    DONE = 2


cdef void prefetch_parts(const Page* page, const uint8_t* marks) noexcept nogil:
    """Fetch the flags and parentheses, and the labels at which each waiting part starts."""
    cdef uint64_t node, parts = page.layout.page_parts
    cdef uint64_t bit = page.flags.counts or page.parentheses
    cdef const uint8_t* marked = <const uint8_t*>memchr(marks, WAITING, parts)
    while bit < page.labels:
        prefetch(page.view.data + (bit >> 3))
        bit += 512
    while marked != NULL:
        node = (marked - marks) << page.layout.part_bits
        bit = page.labels + node * page.layout.label_bits
        prefetch_bits(page.view, bit, bit + (page.layout.label_bits << page.layout.part_bits) + 504)
        marked = <const uint8_t*>memchr(marked + 1, WAITING, marks + parts - marked - 1)


@cython.final
cdef class Marks:
    """Which parts of some LZTrie pages have been named, so that each is searched only once.

    It is a hash table by page, with room for all of `page_ids` or for `most` of them.
    """

    cdef uint64_t first_part, part_count, first_page, page_parts, mask
    cdef uint64_t* page_ids
    cdef uint8_t* marks  # for each slot: a mark a part, then whether the page is in `fresh`
    cdef list fresh

    def __cinit__(self, LZTrie trie not None, page_ids, uint64_t most):
        self.page_parts, self.first_page, self.fresh = trie.page_parts, page_ids.start, []
        self.first_part = (self.first_page - trie.first_page) * self.page_parts
        self.part_count = len(page_ids) * self.page_parts
        self.mask = (<uint64_t>1 << bit_length(min(<uint64_t>len(page_ids), 2 * most))) - 1
        self.page_ids = <uint64_t*>calloc(self.mask + 1, 8)
        self.marks = <uint8_t*>calloc(self.mask + 1, self.page_parts + 1)
        if self.page_ids == NULL or self.marks == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.page_ids)
        free(self.marks)

    def add(self, bytes parts not None):
        """Mark those of these parts, each a u64, that lie in its pages and have no mark yet."""
        cdef View view = view_of(parts)
        cdef uint64_t at, part, page_id
        cdef uint8_t* own
        for at in range(view.size // 8):
            part = load64(view.data + 8 * at) - self.first_part
            if part < self.part_count:
                page_id, part = self.first_page + part // self.page_parts, part % self.page_parts
                own = self.of(page_id)
                if not own[part]:
                    if not own[self.page_parts]:
                        self.fresh.append(page_id)
                    own[part] = own[self.page_parts] = WAITING

    def take_fresh(self):
        """The pages, ascending, in which a part has been marked since the last call."""
        fresh, self.fresh = self.fresh, []
        for page_id in fresh:
            self.of(page_id)[self.page_parts] = 0
        fresh.sort()
        return fresh

    cdef uint8_t* of(self, uint64_t page_id) except NULL:
        cdef uint64_t slot = page_id & self.mask
        for _ in range(self.mask + 1):
            if self.page_ids[slot] == page_id or not self.page_ids[slot]:
                self.page_ids[slot] = page_id
                return self.marks + slot * (self.page_parts + 1)
            slot = slot + 1 & self.mask
        raise MalformedData("the RevTrie's pages overlap")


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
        cdef uint64_t likely, found, phrase = phrase_at(&page, start)
        cdef size_t at, candidates = self.count, count = self.count
        stop = phrase_at(&page, stop)
        while phrase < stop:  # two passes, so that the cache misses on the rows overlap
            likely = likely_after(&page, phrase, stop, low, high)
            while likely:
                found = phrase + trailing_zeros(likely)
                prefetch(page.view.data + (row_of(&page, found) >> 3))
                self.positions[candidates] = found
                candidates += 1
                likely &= likely - 1
            phrase += 64
        for at in range(self.count, candidates):
            found = self.positions[at]
            self.positions[count] = position_of(&page, found) + shift
            count += previous_rank(&page, found) - low < high - low
        self.count = count

    def run(self, uint64_t page_id, content, uint64_t start, uint64_t stop, int64_t shift):
        """Report all of these phrases."""
        cdef Page page = self.open(page_id, content)
        self.report(&page, start, stop, shift)

    def subtrees(
        self, list page_ids not None, dict pages not None, Marks marks not None,
        bytes pattern not None, size_t done, uint64_t node,
    ):
        """Report the subtrees of the nodes that end with a pattern, in the parts that are waiting.

        It goes on from this node, after so many pages. If it gets full, it returns those two again.
        """
        if not pattern or marks.page_parts != self.trie.page_parts:
            raise IndexError("no such parts")
        cdef Page coming
        cdef size_t at, count = len(page_ids)
        cdef list contents = [pages[page_id] for page_id in page_ids[done:]]
        for at in range(done, count):
            # Each step of a page's search waits for the memory, so later pages are asked for now.
            if at + 2 < count:
                prefetch(view_of(contents[at + 2 - done]).data)
            if at + 1 < count:
                coming = self.trie.open(page_ids[at + 1], contents[at + 1 - done])
                prefetch_parts(&coming, marks.of(page_ids[at + 1]))
            node = self.subtrees_in(page_ids[at], contents[at - done], pages, marks, pattern, node)
            if node:
                return at, node
        return None

    cdef uint64_t subtrees_in(
        self, uint64_t page_id, content, dict pages, Marks marks, bytes pattern, uint64_t node
    ) except? 0:
        cdef Page page = self.open(page_id, content)
        cdef Nodes directory
        self.trie.open_directory(&page, &directory, pages)
        cdef uint64_t part, parts = page.layout.page_parts, size = 1 << page.layout.part_bits
        cdef uint8_t* own = marks.of(page_id)
        cdef const uint8_t* symbols = pattern
        cdef size_t length = len(pattern)
        cdef Place place = Place(0, page.parentheses)
        cdef Route above = self.trie.above(&page)
        part = min(node // size, parts)
        while True:
            marked = <uint8_t*>memchr(own + part, WAITING, parts - part)
            if marked == NULL:
                return 0
            part = marked - own
            node = max(node, part * size)
            prefetch(page.view.data + (row_of(&page, phrase_at(&page, page.first + node)) >> 3))
            # The RevTrie has named the part, so some node in it ends with the pattern.
            while self.trie.seek_ending(
                &page, &place, node, part * size + size, symbols, length, &above,
                node == part * size,
            ):
                self.report_subtree(&page, place, &above, length)
                node = place.node + 1
                if self.count >= self.batch:
                    own[part] = DONE if node == part * size + size else WAITING
                    return node
            own[part] = DONE

    cdef inline int report_subtree(
        self, const Page* page, Place place, Route* above, int64_t length
    ) except -1:
        """`above` is a node of the root block before the page. It moves up to hold this one."""
        cdef uint64_t preorder = page.first + place.node
        rise_to_hold(above, preorder)
        cdef int64_t shift = above.depth + ancestors_in_page(page, place) + 1 - length
        cdef uint64_t closing = find_close(page.view, place.opening, forest_end(page))
        cdef uint64_t size = (closing - place.opening + 1) >> 1
        self.report(page, preorder, preorder + size, shift)
        if place.node + size >= page.count:
            self.note_overflow(page, preorder, shift)
        return 0

    cdef Page open(self, uint64_t page_id, object content) except *:
        if self.count >= self.batch:
            raise BufferError("the reporter is full")
        return self.trie.open(page_id, content)

    cdef inline void report(
        self, const Page* page, uint64_t start, uint64_t stop, int64_t shift
    ) noexcept:
        cdef int64_t* positions = self.positions + self.count
        cdef uint64_t phrase, first = phrase_at(page, start), last = phrase_at(page, stop)
        for phrase in range(first, last):
            positions[phrase - first] = position_of(page, phrase) + shift
        self.count += last - min(first, last)

    cdef int note_overflow(self, const Page* page, uint64_t preorder, int64_t shift) except -1:
        cdef Route found = self.trie.root.deepest_holding(page.directory, preorder, preorder + 1)
        cdef uint64_t next_page = page.first + self.trie.page_nodes
        cdef uint64_t stop = min(found.stop, self.trie.layout.preorders)
        if found.depth and found.start == preorder and stop > next_page:
            self.overflows.append((next_page, stop, shift))
        return 0
