"""Search the RevTrie: the LZTrie's nodes sorted by their reversed text. A place there is a rank.

`_revtrie_page.pxd` has the layout.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.pages._edges cimport OnePage
from extmem.kinds.lz78.pages._flags cimport Flags, flag_bits, flags_at, is_phrase, phrases_before
from extmem.kinds.lz78.pages._lztrie cimport LZTrie
from extmem.kinds.lz78.pages._lztrie_page cimport part_of
from extmem.kinds.lz78.pages._revtrie_page cimport (
    FORMAT_1_HEADER_BYTES, FULL, HEADER_BYTES, TALLY_BITS, revtrie_widths,
)
from extmem.kinds.lz78.pages._root_block cimport (
    SECOND_VALUE, THIRD_VALUE, VALUE, Nodes, RootBlock, Route, value,
)
from extmem.structures._bits cimport (
    bytes_between, field, low_bits, popcount, prefetch_bits, select_one, store64, view_of,
    trailing_zeros, word_at,
)

from extmem_storage.errors import MalformedData


cdef inline uint64_t clipped(const Page* page, uint64_t rank) noexcept nogil:
    return min(rank - min(rank, page.first), page.count)


cdef inline uint64_t phrase_at(const Page* page, uint64_t rank) noexcept nogil:
    """The number, among this page's phrases, of the first from a rank on."""
    return phrases_before(page.view, page.flags, clipped(page, rank))


cdef inline uint64_t shared_of(const Page* page, uint64_t entry) noexcept nogil:
    cdef uint64_t top = page.tops[entry]
    if page.low_bits:
        top = top << page.low_bits
        top |= field(page.view, page.lows + entry * page.low_bits, page.low_bits)
    elif top == FULL and page.excess_bits:
        top += excess_of(page, entry)
    return page.least_shared + top


cdef uint64_t excess_of(const Page* page, uint64_t entry) noexcept nogil:
    cdef uint64_t tally = entry >> TALLY_BITS, at = tally << TALLY_BITS
    cdef uint64_t before = field(page.view, page.tallies + 32 * (tally - 1), 32) if tally else 0
    while at + 64 <= entry:
        before += popcount(bytes_between(page.tops + at, FULL, FULL))
        at += 64
    before += popcount(bytes_between(page.tops + at, FULL, FULL) & low_bits(entry - at))
    cdef uint64_t first = page.tallies + 32 * (page.count - 1 >> TALLY_BITS)
    return field(page.view, first + before * page.excess_bits, page.excess_bits)


cdef inline uint64_t next_sharing_less(
    const Page* page, uint64_t entry, uint64_t stop, uint64_t bound
) noexcept nogil:
    """The first entry from this one on that shares fewer than `bound` bits; else `stop`."""
    if bound <= page.least_shared:
        return stop
    cdef uint8_t top = min((bound - page.least_shared - 1) >> page.low_bits, <uint64_t>255)
    cdef uint64_t likely, found
    while entry < stop:
        likely = bytes_between(page.tops + entry, 0, top)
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
    """The ranks of the nodes that end with a pattern's left part, its first `length` symbols.

    If `page` is 0 the root block answered: the range and `subtree_total` are exact. Otherwise the
    range only bounds them until that page is given to `descend`. Then it is exact, provided
    that a node in the LZTrie's part `witness` does end with the left part.
    """

    @property
    def pages(self):
        """The pages that hold any of the range."""
        return range(self.first_page, self.last_page + 1)

    cpdef descend(self, content):
        """A blind Patricia search, as one forward pass over the entries."""
        if self.descended:
            return
        self.descended = True
        cdef Page page = self.trie.open(self.page, content)
        cdef const uint8_t* last = <const uint8_t*>self.pattern + self.length - 1
        cdef uint32_t shared, symbol, width = self.trie.widths.symbol
        cdef uint64_t bits = width * self.length, stop = clipped(&page, self.stop)
        cdef uint64_t best = clipped(&page, self.start)
        cdef uint64_t tops = 8 * (page.tops - page.view.data)
        prefetch_bits(page.view, tops + 8 * best, tops + 8 * stop)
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

    def __cinit__(
        self, shape, RootBlock root not None, const uint32_t[::1] starts, pages,
        LZTrie lztrie not None,
    ):
        self.root, self.starts, self.lztrie = root, starts, lztrie
        self.first_page, self.page_count = pages.start, len(pages)
        self.has_ghosts = lztrie.layout.has_ghosts
        self.widths = revtrie_widths(shape, lztrie.layout)
        if not self.has_ghosts and starts.shape[0] != len(pages) + 1:
            raise MalformedData("the RevTrie has the wrong size")

    cdef uint64_t number_of(self, uint64_t rank) noexcept:
        """In format 1, the page that holds a rank."""
        cdef uint64_t half, first = 0, count = self.page_count
        while count > 1:
            half = count >> 1
            first += half if self.starts[first + half] <= rank else 0
            count -= half
        return first

    cdef Page open(self, uint64_t page_id, object content) except *:
        cdef Page page
        cdef uint64_t header = HEADER_BYTES if self.has_ghosts else FORMAT_1_HEADER_BYTES
        page.view = view_of(content)
        page.count = min(field(page.view, 0, 32), page.view.size - header - 64)
        page.least_shared = field(page.view, 32, 32)
        cdef unsigned width = min(field(page.view, 96, 32), <uint64_t>32)
        page.low_bits = 0 if self.has_ghosts else min(width, 24u)
        page.excess_bits = width if self.has_ghosts else 0
        page.tops, page.lows = page.view.data + header, 8 * (header + page.count)
        cdef uint64_t phrases = page.count
        if self.has_ghosts:
            phrases, page.first = field(page.view, 128, 32), field(page.view, 160, 48)
            page.flags = flags_at(page.lows, page.count)
            page.lows += flag_bits(page.count)
        else:
            page.first = self.starts[min(page_id - self.first_page, self.page_count)]
            page.flags = Flags(0, 0)
        page.next_pages = page.lows + page.count * page.low_bits
        page.parts = page.next_pages + phrases * self.widths.next_page
        page.size_lengths = page.parts + page.count * self.widths.part
        page.size_bits = page.size_lengths + min(field(page.view, 64, 32), 8 * page.view.size)
        page.tallies = 2 * page.size_bits - page.size_lengths - page.count
        return page

    cpdef Ending ending(self, bytes pattern, size_t length, dict pages):
        """Route `pattern[:length]`, read backwards; or return None for want of a directory page."""
        if not 0 < length <= <size_t>len(pattern):
            raise IndexError("no such left part")
        cdef Route found
        cdef Nodes part
        cdef OnePage alone
        cdef const uint8_t* symbols = <const uint8_t*>pattern + length - 1
        self.root.route(&found, &part, symbols, length, -1, pages)
        if found.missing:
            alone = self.root.edges.page_for(symbols, length, -1)
            if alone.start == alone.stop:
                return None
            found.start, found.stop = max(found.start, alone.start), min(found.stop, alone.stop)
        cdef Ending left = Ending.__new__(Ending)
        cdef uint64_t first, last
        left.trie, left.pattern, left.length = self, pattern, length
        if not found.start < found.stop <= self.lztrie.layout.ranks:
            return left
        left.start, left.stop = found.start, found.stop
        if found.missing:
            first = last = alone.number
        elif not self.has_ghosts:
            first, last = self.number_of(found.start), self.number_of(found.stop - 1)
            if found.depth < length:
                # Only equal entries, all shorter than the left part, can reach into other pages.
                first, left.start = last, max(left.start, self.starts[last])
        else:
            first = value(&found, found.before or found.node, SECOND_VALUE)
            last = first + value(&found, found.before or found.node, THIRD_VALUE)
            if found.depth < length:  # a gap lies in the page where what comes before it ends
                first = last = last if found.before else first
        if not first <= last < self.page_count:
            raise MalformedData("a root block names a page that the RevTrie lacks")
        left.first_page, left.last_page = self.first_page + first, self.first_page + last
        if found.depth == length:
            left.subtree_total = value(&found, found.node, VALUE)
        else:
            left.page = left.first_page
        return left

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

    cpdef uint64_t count_before(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ) except? 0:
        """How many of these phrases come just before one in the LZTrie pages [low, high)."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t phrase, count = 0
        for phrase in range(phrase_at(&page, start), phrase_at(&page, stop)):
            count += self.next_page(&page, phrase) - low < high - low
        return count

    def mark_next_pages(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low,
        uint8_t[::1] marks,
    ):
        """Mark each LZTrie page from `low` on that holds a phrase just after one of these."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t phrase, place, count = marks.shape[0]
        cdef uint8_t elsewhere  # takes the other marks, since a branch would be mispredicted
        cdef uint8_t* first = &marks[0]
        for phrase in range(phrase_at(&page, start), phrase_at(&page, stop)):
            place = self.next_page(&page, phrase) - low
            (first + place if place < count else &elsewhere)[0] = 1

    cdef uint64_t page_after(
        self, bytes phrase, uint64_t preorder, dict pages, uint64_t* lacking
    ) except? 0:
        """RL of the phrase with this text and node; else 0, and perhaps the page that has it."""
        cdef Ending same = self.ending(phrase, len(phrase), pages)
        cdef uint64_t entry, page_id = 0 if same is None else same.first_page
        content = pages.get(page_id)
        if content is None:
            lacking[0] = page_id
            return 0
        if same.page:
            same.descend(content)
        cdef Page page = self.open(page_id, content)
        cdef uint64_t nodes = self.lztrie.page_nodes
        cdef uint64_t part = part_of(&self.lztrie.layout, preorder // nodes, preorder % nodes)
        cdef uint64_t start = clipped(&page, same.start)
        cdef uint64_t found = 0, equal = self.widths.symbol * len(phrase) + 1
        # It is the shortest node that ends so. In format 1, others may be equal to it.
        for entry in range(start, clipped(&page, same.stop)):
            if entry > start and shared_of(&page, entry) != equal:
                return found
            if self.part(&page, entry) == part:
                if found or not is_phrase(page.view, page.flags, entry):
                    return 0
                found = self.next_page(&page, phrases_before(page.view, page.flags, entry))
        return found if same.stop <= page.first + page.count else 0

    def parts(self, uint64_t page_id, content, uint64_t start, uint64_t stop):
        """The parts of the LZTrie that have these nodes, as u64."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t entry, first = clipped(&page, start), last = max(clipped(&page, stop), first)
        found = PyBytes_FromStringAndSize(NULL, 8 * (last - first))
        for entry in range(first, last):
            store64(PyBytes_AS_STRING(found) + 8 * (entry - first), self.part(&page, entry))
        return found

    cdef uint64_t part(self, const Page* page, uint64_t entry) noexcept:
        return field(page.view, page.parts + entry * self.widths.part, self.widths.part)

    cdef uint64_t next_page(self, const Page* page, uint64_t phrase) noexcept:
        cdef unsigned width = self.widths.next_page
        return self.lztrie.first_page + field(page.view, page.next_pages + phrase * width, width)
