"""The top of a trie whose sorted entries are cut into pages.

It holds every node whose entries lie on both sides of a page edge, and the node at which each
page's first entry parts from the entry before it. So the gap between two of its siblings lies in
one page, and a string is either answered here or routed to that page, however deep the trie is.

A small root block is resident. A large one is cut in the same way once more: a run of pages has a
*directory page* with the nodes that lie wholly inside the run, and only the *top block* of the
other nodes is resident. Both have one layout:

    u64 node count | u8 width of each column | bit-packed rows, breadth first

Row 0 is the root; in a directory page it stands for whichever node of the top block a tree hangs
from. A last row holds only FIRST_CHILD, to end the children of the row before it.

Most strings lie within one page, which `_edges.pyx` finds. Such a string's ancestors lie in that
page too, or else are among those of the page's first entry. So the page of a large LZTrie ends in
a block with those, its *spine*, and needs no directory page.
"""

cimport cython

from extmem.kinds.lz78.pages._edges cimport OnePage
from extmem.structures._bits cimport SPARE_BYTES, WORD_BITS, View, load64, view_of

from extmem_storage.errors import MalformedData


cdef int open_nodes(Nodes* nodes, View block) except -1:
    cdef int column
    nodes.view, nodes.row_bits = block, 0
    if nodes.view.size < HEADER_BYTES + SPARE_BYTES:
        raise MalformedData("a root block is too short")
    nodes.count = load64(nodes.view.data)
    for column in range(<int>COLUMNS):
        nodes.offsets[column] = nodes.row_bits
        nodes.widths[column] = min(nodes.view.data[8 + column], <int>WORD_BITS)
        nodes.row_bits += nodes.widths[column]
    if nodes.count > 8 * nodes.view.size // max(nodes.row_bits, 1u):
        raise MalformedData("a root block is too short")
    return 0


cdef inline uint64_t first_at_least(
    const Nodes* nodes, uint64_t low, uint64_t high, Column column, uint64_t least
) noexcept nogil:
    cdef uint64_t middle
    while low < high:
        middle = (low + high) >> 1
        if cell(nodes, middle, column) < least:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void follow(
    Route* found, bint in_part, uint64_t first, uint64_t last, const uint8_t* symbols,
    size_t length, int step,
) noexcept nogil:
    """Go on from the siblings in rows [first, last) of one block, as far as that block goes."""
    cdef const Nodes* nodes = found.part if in_part else found.top
    cdef uint64_t child = 0, depth = found.depth
    cdef uint8_t symbol
    while found.depth < length:
        symbol = symbols[step * <Py_ssize_t>found.depth]
        child = first_at_least(nodes, first, last, LABEL, symbol)
        if child >= last or cell(nodes, child, LABEL) != symbol:
            break
        found.node, found.depth = child << 1 | in_part, found.depth + 1
        first, last = cell(nodes, child, FIRST_CHILD), cell(nodes, child + 1, FIRST_CHILD)
    if found.depth > depth or not in_part:
        found.start, found.stop = value(found, found.node, START), stop_of(found, found.node)
        found.before = 0
    if found.depth < length:
        if child > first:
            found.before = child - 1 << 1 | in_part
            found.start = stop_of(found, found.before)
        if child < last:
            found.stop = cell(nodes, child, START)


cdef inline void go_down_to(
    Route* found, bint in_part, uint64_t entry, uint64_t before
) noexcept nogil:
    cdef const Nodes* nodes = found.part if in_part else found.top
    cdef uint64_t first, last, child, row = 0
    while True:
        first, last = cell(nodes, row, FIRST_CHILD), cell(nodes, row + 1, FIRST_CHILD)
        child = first_at_least(nodes, first, min(last, nodes.count), START, before)
        if child <= first or first <= row or stop_of(found, child - 1 << 1 | in_part) <= entry:
            return
        row = child - 1
        found.node, found.depth = row << 1 | in_part, found.depth + 1


@cython.final
cdef class RootBlock:
    """`bounds` has the first entry of each directory page's run. `held` may have those pages."""

    def __cinit__(
        self, section, const uint64_t[::1] bounds, uint64_t first_page, dict held,
        Edges edges not None, uint64_t first_spined=0, uint64_t spine_start=0,
    ):
        """If the trie's pages have spines, the last two are the first page and a spine's offset."""
        open_nodes(&self.top, view_of(section))
        self.edges, self.first_spined, self.spine_start = edges, first_spined, spine_start
        self.section, self.bounds, self.held = section, bounds, held
        self.first_page, self.page_count = first_page, bounds.shape[0]

    def lacking(self, bytes pattern not None, splits, int step, dict pages):
        """The pages that are not at hand, of those that route some parts of a pattern.


        With a step of 1 the parts start at the splits. With -1 they end there, and are reversed.
        Such a part needs none if the edges send it to one page. One of the other sort then needs
        that page's spine, and nearly always has to read the page anyway.
        """
        cdef const uint8_t* symbols = pattern
        cdef size_t at, length = len(pattern)
        cdef Route found
        cdef OnePage alone
        page_ids = []
        for at in splits:
            if step > 0 and at < length:
                self.route(&found, NULL, symbols + at, length - at, step, None)
            elif step < 0 and 0 < at <= length:
                self.route(&found, NULL, symbols + at - 1, at, step, None)
                if found.missing:
                    alone = self.edges.page_for(symbols + at - 1, at, step)
                    found.missing *= alone.start == alone.stop
            else:
                continue
            if not found.missing or found.missing in pages or found.missing in self.held:
                continue
            if not found.spined or found.spined not in pages:
                page_ids.append(found.spined or found.missing)
        return page_ids

    cdef object route(
        self, Route* found, Nodes* part, const uint8_t* symbols, size_t length, int step, dict pages
    ):
        """Follow `length` symbols, read `step` apart. Without a `part` it stays in the top block.

        It returns the directory page that `part` points into, for the caller to keep; or None.
        """
        found.top, found.part = &self.top, part
        found.node = found.depth = found.missing = found.spined = 0
        cdef uint64_t first = 1, last = cell(&self.top, 1, FIRST_CHILD)
        follow(found, False, first, last, symbols, length, step)
        if not self.page_count or found.depth == length or found.start >= found.stop:
            return None
        found.anchor, found.missing = found.node, self.page_of(found.start)
        content = self.open_page(part, found.missing, pages) if part != NULL else None
        if content is not None:
            last = cell(part, 1, FIRST_CHILD)
            first = first_at_least(part, 1, last, START, found.start)
            last = first_at_least(part, first, last, START, found.stop)
            follow(found, True, first, last, symbols, length, step)
            found.missing = 0
        elif self.spine_start:
            return self.follow_spine(found, part, symbols, length, pages)
        return content

    cdef object follow_spine(
        self, Route* found, Nodes* part, const uint8_t* symbols, size_t length, dict pages
    ):
        """Start again from the root, if the string lies within one page and that is at hand."""
        cdef OnePage alone = self.edges.page_for(symbols, length, 1)
        if alone.start == alone.stop:
            return None
        found.spined = self.first_spined + alone.number
        if part == NULL or (content := pages.get(found.spined)) is None:
            return None
        cdef View page = view_of(content)
        open_nodes(part, View(page.data + self.spine_start, page.size - self.spine_start))
        found.node = found.depth = found.anchor = found.before = found.missing = 0
        found.start, found.stop = alone.start, alone.stop
        follow(found, True, 1, cell(part, 1, FIRST_CHILD), symbols, length, 1)
        found.start, found.stop = max(found.start, alone.start), min(found.stop, alone.stop)
        return content

    cdef uint64_t page_of(self, uint64_t entry) noexcept:
        """The directory page whose run has this entry; 0 if the whole root block is resident."""
        cdef uint64_t half, first = 0, count = self.page_count
        while count > 1:
            half = count >> 1
            first += half if self.bounds[first + half] <= entry else 0
            count -= half
        return self.first_page + first if self.page_count else 0

    cdef object open_page(self, Nodes* part, uint64_t page_id, dict pages):
        content = (self.held or pages).get(page_id)
        if content is not None:
            open_nodes(part, view_of(content))
        return content

    cdef Route deepest_holding(
        self, const Nodes* part, uint64_t entry, uint64_t before
    ) noexcept nogil:
        """The deepest node that holds `entry` and starts before `before`; else the root.

        `part` is the entry's directory page, if there is a directory.
        """
        cdef Route found
        found.top, found.part = &self.top, part
        found.node = found.depth = 0
        go_down_to(&found, False, entry, before)
        found.anchor = found.node
        if self.page_count:
            go_down_to(&found, True, entry, before)
        found.start, found.stop = value(&found, found.node, START), stop_of(&found, found.node)
        return found
