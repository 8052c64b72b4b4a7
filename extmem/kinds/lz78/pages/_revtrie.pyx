"""Search the RevTrie: the phrases sorted by their reversed text. A phrase's place is its rank.

`_revtrie_page.pxd` has the layout.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._lztrie cimport LZTrie
from extmem.kinds.lz78.pages._lztrie_page cimport part_of
from extmem.kinds.lz78.pages._revtrie_page cimport HEADER_BYTES, Widths, revtrie_widths
from extmem.structures._bits cimport (
    View, bytes_between, field, load32, select_one, view_of, trailing_zeros, word_at,
)
from extmem.structures._root_block cimport VALUE, Nodes, Route, cell, open_nodes, route

from extmem_storage.errors import MalformedData


cdef struct Page:
    View view
    uint64_t first  # the rank of entry 0
    uint64_t count
    uint64_t least_shared
    unsigned low_bits
    uint64_t lows  # where each array starts, in bits
    uint64_t next_pages
    uint64_t parts
    uint64_t size_lengths
    uint64_t size_bits


cdef inline uint64_t clipped(const Page* page, uint64_t rank) noexcept nogil:
    return min(rank - min(rank, page.first), page.count)


cdef inline uint64_t shared_of(const Page* page, uint64_t entry) noexcept nogil:
    cdef uint64_t top = page.view.data[HEADER_BYTES + entry]
    cdef uint64_t low = field(page.view, page.lows + entry * page.low_bits, page.low_bits)
    return page.least_shared + (top << page.low_bits | low)


cdef inline uint64_t next_sharing_less(
    const Page* page, uint64_t entry, uint64_t stop, uint64_t bound
) noexcept nogil:
    """The first entry from this one on that shares fewer than `bound` bits; else `stop`."""
    if bound <= page.least_shared:
        return stop
    cdef uint8_t top = min((bound - page.least_shared - 1) >> page.low_bits, <uint64_t>255)
    cdef uint64_t likely, found
    while entry < stop:
        likely = bytes_between(page.view.data + HEADER_BYTES + entry, 0, top)
        while likely:
            found = entry + trailing_zeros(likely)
            if found >= stop or shared_of(page, found) < bound:
                return min(found, stop)
            likely &= likely - 1
        entry += 64
    return stop


@cython.final
@cython.freelist(64)
@cython.no_gc
cdef class Ending:
    """The ranks of the phrases that end with a pattern's left part, its first `length` symbols.

    If `page` is 0 the root block answered: the range and `subtree_total` are exact. Otherwise the
    range only bounds them until that page is given to `descend`. Then it is exact, provided
    that a phrase in the LZTrie's part `witness` does end with the left part.
    """

    cdef readonly uint64_t length, start, stop, page, subtree_total, witness
    cdef RevTrie trie
    cdef bytes pattern
    cdef readonly bint descended

    def descend(self, content):
        """A blind Patricia search, as one forward pass over the entries."""
        if self.descended:
            return
        self.descended = True
        cdef Page page = self.trie.open(self.page, content)
        cdef const uint8_t* last = <const uint8_t*>self.pattern + self.length - 1
        cdef uint32_t shared, symbol, width = self.trie.widths.symbol
        cdef uint64_t bits = width * self.length, stop = clipped(&page, self.stop)
        cdef uint64_t best = clipped(&page, self.start)
        cdef uint64_t entry = next_sharing_less(&page, best + 1, stop, bits)
        while entry < stop:
            shared = shared_of(&page, entry)
            symbol = (last - shared // width)[0] | 1 << (width - 1)
            if symbol >> (width - 1 - shared % width) & 1:
                best, entry = entry, next_sharing_less(&page, entry + 1, stop, bits)
            else:
                entry = next_sharing_less(&page, entry + 1, stop, shared)
        self.start = self.stop = 0
        if best < stop:
            self.start = page.first + best
            self.stop = page.first + next_sharing_less(&page, best + 1, stop, bits)
            self.witness = self.trie.part(&page, best)


@cython.final
cdef class RevTrie:
    """A method that takes a page and a range of ranks looks at the part in that page."""

    cdef object root_block, page_starts
    cdef Nodes root
    cdef const uint8_t* starts  # each page's first rank, then the number of phrases, as u32
    cdef Widths widths
    cdef LZTrie lztrie
    cdef readonly uint64_t first_page, page_count

    def __cinit__(
        self, shape, root_block, page_starts, uint64_t first_page, LZTrie lztrie not None
    ):
        cdef View starts = view_of(page_starts)
        if starts.size < 8:
            raise MalformedData("the RevTrie has no page")
        self.root_block, self.root = root_block, open_nodes(root_block)
        self.page_starts, self.starts = page_starts, starts.data
        self.first_page, self.page_count = first_page, starts.size // 4 - 1
        self.lztrie, self.widths = lztrie, revtrie_widths(shape, lztrie.layout)

    cdef inline uint64_t start_of(self, uint64_t number) noexcept:
        return load32(self.starts + 4 * min(number, self.page_count))

    cdef uint64_t number_of(self, uint64_t rank) noexcept:
        """The page that holds a rank; for the rank after the last, the page after the last."""
        cdef uint64_t half, first = 0, count = self.page_count + 1
        while count > 1:
            half = count >> 1
            first += half if self.start_of(first + half) <= rank else 0
            count -= half
        return first

    cdef Page open(self, uint64_t page_id, object content) except *:
        cdef Page page
        page.view, page.first = view_of(content), self.start_of(page_id - self.first_page)
        page.count = min(field(page.view, 0, 32), page.view.size - HEADER_BYTES - 64)
        page.least_shared = field(page.view, 32, 32)
        page.low_bits = min(field(page.view, 96, 32), <uint64_t>24)
        page.lows = 8 * (HEADER_BYTES + page.count)
        page.next_pages = page.lows + page.count * page.low_bits
        page.parts = page.next_pages + page.count * self.widths.next_page
        page.size_lengths = page.parts + page.count * self.widths.part
        page.size_bits = page.size_lengths + min(field(page.view, 64, 32), 8 * page.view.size)
        return page

    def ending(self, bytes pattern not None, size_t length):
        """Route `pattern[:length]`, read backwards, through the root block."""
        if not 0 < length <= <size_t>len(pattern):
            raise IndexError("no such left part")
        cdef Route found = route(&self.root, <const uint8_t*>pattern + length - 1, length, -1)
        cdef Ending left = Ending.__new__(Ending)
        cdef uint64_t number
        left.trie, left.pattern, left.length = self, pattern, length
        if not found.start < found.stop <= self.start_of(self.page_count):
            return left
        left.start, left.stop = found.start, found.stop
        if found.depth == length:
            left.subtree_total = cell(&self.root, found.node, VALUE)
        else:
            # Only equal entries, all shorter than the left part, can reach back into other pages.
            number = self.number_of(found.stop - 1)
            left.page, left.start = self.first_page + number, max(left.start, self.start_of(number))
        return left

    def pages_of(self, uint64_t start, uint64_t stop):
        """The pages that hold any of a range of ranks that is not empty."""
        cdef uint64_t first = self.first_page
        return range(first + self.number_of(start), first + self.number_of(stop - 1) + 1)

    def whole_pages(self, uint64_t start, uint64_t stop):
        """The pages that hold nothing else."""
        cdef uint64_t first = self.number_of(start - 1) + 1 if start else 0
        return range(self.first_page + first, self.first_page + max(first, self.number_of(stop)))

    def subtree_total(self, uint64_t page_id, content, uint64_t start, uint64_t stop):
        """The number of phrases that have one of these as a prefix, counted once for each."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t extra, total = 0, bit = page.size_lengths
        start, stop = clipped(&page, start), clipped(&page, stop)
        if start:
            bit = select_one(page.view, bit, page.size_bits, start - 1) + 1
        cdef uint64_t low = page.size_bits + (bit - page.size_lengths - start)
        for _ in range(start, stop):
            extra = trailing_zeros(word_at(page.view, bit) | <uint64_t>1 << 32)
            total += <uint64_t>1 << extra | field(page.view, low, extra)
            bit += extra + 1
            low += extra
        return total

    def count_before(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ):
        """How many of these phrases come just before one in the LZTrie pages [low, high)."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t entry, count = 0
        for entry in range(clipped(&page, start), clipped(&page, stop)):
            count += self.next_page(&page, entry) - low < high - low
        return count

    def next_pages(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ):
        """Which of the LZTrie pages [low, high) hold a phrase just after one of these."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t entry
        found = set()
        for entry in range(clipped(&page, start), clipped(&page, stop)):
            if self.next_page(&page, entry) - low < high - low:
                found.add(self.next_page(&page, entry))
        return found

    def page_after(self, bytes phrase not None, uint64_t preorder, dict pages not None):
        """RL of the phrase with this text and node; 0 unless a page among `pages` tells."""
        cdef Ending same = self.ending(phrase, len(phrase))
        cdef uint64_t entry, page_id = same.page or self.first_page + self.number_of(same.start)
        content = pages.get(page_id)
        if content is None:
            return 0
        if same.page:
            same.descend(content)
        cdef Page page = self.open(page_id, content)
        cdef uint64_t part = part_of(&self.lztrie.layout, preorder)
        cdef uint64_t start = clipped(&page, same.start)
        cdef uint64_t found = 0, equal = self.widths.symbol * len(phrase) + 1
        # It is the shortest phrase that ends so. Those cut by a separator may be equal to it.
        for entry in range(start, clipped(&page, same.stop)):
            if entry > start and shared_of(&page, entry) != equal:
                return found
            if self.part(&page, entry) == part:
                if found:
                    return 0
                found = self.next_page(&page, entry)
        return found if same.stop <= page.first + page.count else 0

    def mark_parts(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint8_t[::1] marks
    ):
        """Give the LZTrie's parts that have these phrases the mark 1, unless they have one."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t entry, part
        for entry in range(clipped(&page, start), clipped(&page, stop)):
            part = self.part(&page, entry)
            if part < <uint64_t>marks.shape[0]:
                marks[part] += marks[part] == 0

    cdef inline uint64_t part(self, const Page* page, uint64_t entry) noexcept:
        return field(page.view, page.parts + entry * self.widths.part, self.widths.part)

    cdef inline uint64_t next_page(self, const Page* page, uint64_t entry) noexcept:
        cdef unsigned width = self.widths.next_page
        return self.lztrie.first_page + field(page.view, page.next_pages + entry * width, width)
