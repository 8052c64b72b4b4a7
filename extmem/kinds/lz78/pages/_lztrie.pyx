"""Search the LZTrie: the trie of the phrases, in preorder. `_lztrie_page.pxd` has the layout."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc

from extmem.kinds.lz78.pages._flags cimport flag_bits, flags_at, is_phrase
from extmem.kinds.lz78.pages._lztrie_page cimport HEADER_BYTES, lztrie_layout
from extmem.kinds.lz78.pages._root_block cimport SECOND_VALUE, START, VALUE, parent_of, value
from extmem.structures._bits cimport prefetch, prefetch_bits, trailing_zeros, view_of
from extmem.structures._parentheses cimport find_close


cdef inline uint64_t subtree_size(const Page* page, Place place) noexcept nogil:
    return (find_close(page.view, place.opening, forest_end(page)) - place.opening + 1) >> 1


cdef size_t walk_down(
    const Page* page, Place* place, uint64_t stop, const uint8_t* symbols, size_t length,
    uint32_t* path,
) noexcept nogil:
    """Follow symbols from the run of siblings at `place`, and return how many matched.

    `place` ends just inside the last node matched. `path`, if given, gets the nodes.
    """
    cdef size_t matched = 0
    cdef uint64_t label, size
    while matched < length and place.node < stop and field(page.view, place.opening, 1):
        label = label_of(page, place.node)
        if label > symbols[matched]:
            break
        if label < symbols[matched]:
            size = max(subtree_size(page, place[0]), <uint64_t>1)
            place.node += size
            place.opening += 2 * size
            continue
        if path != NULL:
            path[matched] = place.node
        matched += 1
        place.node += 1
        place.opening += 1
    return matched


@cython.final
@cython.freelist(64)
@cython.no_gc
cdef class Beginning:
    """The phrases that begin with a pattern's right part, and those that are prefixes of it.

    While `page` is not 0, that page has yet to be given to `descend`, and the range only bounds the
    phrases. `depth` is how much of the right part is known to be a node.
    """

    def __dealloc__(self):
        PyMem_Free(self.path)

    cpdef descend(self, content):
        if not self.page:
            return
        self.content, self.nodes = content, self.trie.open(self.page, content)
        cdef Page* page = &self.nodes
        cdef size_t length = len(self.pattern) - self.at - self.depth
        self.path = <uint32_t*>PyMem_Malloc(sizeof(uint32_t) * min(length, page.count))
        if self.path == NULL:
            raise MemoryError
        cdef const uint8_t* symbols = <const uint8_t*>self.pattern + self.at + self.depth
        cdef uint64_t stop = clipped(page, self.stop)
        prefetch_bits(page.view, page.parentheses, page.parentheses + 2 * stop)
        cdef Place place = place_of(page, clipped(page, self.start))
        cdef size_t matched = walk_down(page, &place, stop, symbols, length, self.path)
        self.depth += matched
        self.page = self.start = self.stop = 0
        if matched == length:
            place.node -= 1
            place.opening -= 1
            self.start = page.first + place.node
            self.stop = self.start + subtree_size(page, place)

    cpdef bint has_prefix_after(self, uint64_t low, uint64_t high):
        """Whether a known proper prefix has its LR in [low, high)."""
        cdef uint64_t node = self.route.node, depth
        for depth in range(self.depth, 0, -1):
            if self.is_proper(depth) and low <= self.rank_at(depth, node) < high:
                return True
            node = self.above(depth, node)
        return False

    cdef int64_t prefix_at(self, uint64_t position) noexcept:
        """Where, in the pattern, the known prefix that lies at this text position ends; else 0."""
        cdef uint64_t node = self.route.node, depth
        for depth in range(self.depth, 0, -1):
            if self.position_at(depth, node) == position:
                return self.at + depth
            node = self.above(depth, node)
        return 0

    cdef uint64_t preorder_of(self, uint64_t end) noexcept:
        """The node of the known prefix that ends here in the pattern."""
        cdef uint64_t node = self.route.node, depth = min(end - self.at, self.depth)
        if depth > self.route.depth:
            return self.nodes.first + self.path[depth - self.route.depth - 1]
        for _ in range(self.route.depth - depth):
            node = parent_of(&self.route, node)
        return value(&self.route, node, START)

    cdef bint is_proper(self, uint64_t depth) noexcept:
        return self.at + depth < <size_t>len(self.pattern)

    cdef uint64_t rank_at(self, uint64_t depth, uint64_t node) noexcept:
        if depth <= self.route.depth:
            return value(&self.route, node, VALUE)
        node = self.path[depth - self.route.depth - 1]
        if not is_phrase(self.nodes.view, self.nodes.flags, node):
            return self.trie.layout.ranks
        return previous_rank(&self.nodes, phrases_before(self.nodes.view, self.nodes.flags, node))

    cdef uint64_t position_at(self, uint64_t depth, uint64_t node) noexcept:
        if depth <= self.route.depth:
            return value(&self.route, node, SECOND_VALUE)
        node = self.path[depth - self.route.depth - 1]
        if not is_phrase(self.nodes.view, self.nodes.flags, node):
            return self.trie.layout.positions
        return position_of(&self.nodes, phrases_before(self.nodes.view, self.nodes.flags, node))

    cdef uint64_t above(self, uint64_t depth, uint64_t node) noexcept:
        return node if depth > self.route.depth else parent_of(&self.route, node)


@cython.final
cdef class LZTrie:
    """A method that takes a page and a range of preorders looks at the part in that page.

    One that takes `pages` finds a directory page there.
    """

    def __cinit__(self, shape, RootBlock root not None, uint64_t first_page):
        self.root, self.layout = root, lztrie_layout(shape)
        self.first_page, self.page_nodes = first_page, self.layout.page_nodes
        self.page_count, self.page_parts = self.layout.page_count, self.layout.page_parts
        self.ancestry = Ancestry(root, self.page_nodes, self.page_count)

    cdef Page open(self, uint64_t page_id, object content) except *:
        return self.open_view(page_id, view_of(content))

    cdef Page open_view(self, uint64_t page_id, View content) noexcept:
        cdef Page page
        cdef uint64_t nodes = self.page_nodes
        page.view, page.layout = content, &self.layout
        page.first = min((page_id - self.first_page) * nodes, self.layout.preorders)
        page.count = min(nodes, self.layout.preorders - page.first)
        if self.layout.has_ghosts:
            nodes = page.count = min(field(page.view, 0, 32), page.count)
            page.tops = 8 * HEADER_BYTES
            page.flags = flags_at(page.tops + 8 * field(page.view, 32, 32), nodes)
            page.parentheses = page.flags.counts + flag_bits(nodes)
        else:
            page.tops, page.flags, page.parentheses = 0, Flags(0, 0), 8 * nodes
        page.labels = page.parentheses + 2 * nodes
        page.rows = page.labels + self.layout.label_bits * nodes
        return page

    cdef object open_directory(self, Page* page, Nodes* part, dict pages):
        """Give a page its directory page, and return that for the caller to keep."""
        page.directory = part
        if not self.root.page_count:
            return None
        content = self.root.open_page(part, self.root.page_of(page.first), pages)
        if content is None:
            raise LookupError("a directory page was not fetched")
        return content

    def directory_of(self, page_ids):
        """The directory pages that have to be fetched to see the ancestors of these pages."""
        if not self.root.page_count or self.root.held:
            return ()
        cdef uint64_t page_id, found, last = 0
        directory = set()
        for page_id in page_ids:
            found = self.root.page_of((page_id - self.first_page) * self.page_nodes)
            if found != last:
                directory.add(found)
            last = found
        return directory

    cdef Beginning beginning(self, bytes pattern, size_t at, dict pages):
        """Route `pattern[at:]` through the root block."""
        cdef size_t length = len(pattern) - min(at, <size_t>len(pattern))
        cdef Beginning right = Beginning.__new__(Beginning)
        cdef Route* found = &right.route
        cdef const uint8_t* symbols = <const uint8_t*>pattern + at
        right.directory_page = self.root.route(found, &right.part, symbols, length, 1, pages)
        right.trie, right.pattern, right.at, right.depth = self, pattern, at, found.depth
        if found.depth < length and found.depth:
            # A gap at the front of a node starts with the node itself, which is no child of it.
            found.start += found.start == value(found, found.node, START)
        if found.start < found.stop <= self.layout.preorders:
            right.start, right.stop = found.start, found.stop
            if found.depth < length:
                right.page = self.first_page + found.start // self.page_nodes
        return right

    def rarest_start(self, bytes pattern not None, size_t stop, size_t run, dict pages not None):
        """Before `stop`, where `run` suffixes in a row leave the root block soonest; up to 15."""
        cdef const uint8_t* symbols = pattern
        cdef size_t at, shared, best = 0, total = 0, least = -1, length = len(pattern)
        cdef size_t[16] depths
        cdef Route found
        cdef Nodes part
        for at in range(min(stop + run - 1, length)):
            self.root.route(&found, &part, symbols + at, min(length - at, <size_t>64), 1, pages)
            if found.missing:  # the root block's nodes are the prefixes of the edges
                shared = self.root.edges.page_for(symbols + at, length - at, 1).shared
                found.depth = max(found.depth, shared)
            depths[at % 16] = found.depth
            total += found.depth - (depths[(at - run) % 16] if at >= run else 0)
            if at + 1 >= run and total < least:
                best, least = at + 1 - run, total
        return best

    def page_of(self, uint64_t part):
        return self.first_page + part // self.page_parts

    def pages_of(self, uint64_t start, uint64_t stop):
        """The pages that hold any of a range of preorders that is not empty."""
        cdef uint64_t first = self.first_page
        return range(first + start // self.page_nodes, first + (stop - 1) // self.page_nodes + 1)

    def edge_pages(self, uint64_t start, uint64_t stop):
        """The pages that hold some of a range, and other nodes too."""
        cdef uint64_t first = start // self.page_nodes, last = (stop - 1) // self.page_nodes
        edges = [self.first_page + first] if start % self.page_nodes else []
        if stop % self.page_nodes and (last > first or not edges):
            edges.append(self.first_page + last)
        return edges

    def whole_pages(self, uint64_t start, uint64_t stop):
        """The pages that hold nothing else."""
        cdef uint64_t first = (start + self.page_nodes - 1) // self.page_nodes
        cdef uint64_t last = max(first, stop // self.page_nodes)
        return range(self.first_page + first, self.first_page + last)

    cpdef uint64_t count_after(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t low, uint64_t high
    ) except? 0:
        """How many of these phrases follow one whose rank is in [low, high)."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t[128] waiting
        cdef size_t at, found = 0
        cdef uint64_t likely, count = 0, phrase = phrase_at(&page, start)
        stop = phrase_at(&page, stop)
        prefetch_bits(page.view, page.tops + 8 * phrase, page.tops + 8 * stop)
        while phrase < stop:
            likely = likely_after(&page, phrase, stop, low, high)
            while likely:
                waiting[found] = phrase + trailing_zeros(likely)
                prefetch(page.view.data + (row_of(&page, waiting[found]) >> 3))
                found, likely = found + 1, likely & likely - 1
            phrase += 64
            if found > 64 or phrase >= stop:  # in batches, so that the cache misses overlap
                for at in range(found):
                    count += previous_rank(&page, waiting[at]) - low < high - low
                found = 0
        return count

    cdef bint holds_position(
        self, uint64_t page_id, content, uint64_t start, uint64_t stop, uint64_t position
    ) except -1:
        """Whether one of these phrases lies at this text position."""
        cdef Page page = self.open(page_id, content)
        cdef uint64_t phrase
        for phrase in range(phrase_at(&page, start), phrase_at(&page, stop)):
            if position_of(&page, phrase) == position:
                return True
        return False
