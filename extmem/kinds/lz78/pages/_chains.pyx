"""Follow type 3's chains of phrases through the pages at hand.

A phrase follows another when its position does. Where the next phrase's LZTrie page is not at hand,
the RL of the phrase before it nearly always is: `pattern[at:end]` and the left part `end` are
neighbours in the RevTrie.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from extmem.kinds.lz78.pages._lztrie cimport Beginning, LZTrie

cdef enum Verdict:
    BROKEN
    WHOLE
    UNKNOWN

cdef enum:
    # What a plan is charged for keeping a chain, so that its allowance bounds its memory too.
    STEPS_A_RESULT = 500


@cython.final
cdef class Chains:
    """One pattern's right parts, and the candidates among their prefixes.

    `steps` counts the trie nodes passed, by which a plan knows what it has spent.
    """

    cdef LZTrie lztrie
    cdef object revtrie
    cdef bytes pattern
    cdef dict pages, rights
    cdef list candidates
    cdef readonly uint64_t steps
    cdef readonly list whole
    """The chains that spell the rest of the pattern, each as its left part and its start."""
    cdef readonly set doubtful
    """The starts of the chains that left the pages at hand."""

    def __cinit__(self, LZTrie lztrie not None, revtrie, bytes pattern not None, dict pages):
        self.lztrie, self.revtrie, self.pattern, self.pages = lztrie, revtrie, pattern, pages
        self.rights, self.candidates, self.whole, self.doubtful = {}, [], [], set()

    cpdef Beginning right(self, size_t at):
        cdef Beginning right = self.rights.get(at)
        if right is None or (right.route.missing and right.route.missing in self.pages):
            right = self.rights[at] = self.lztrie.beginning(self.pattern, at, self.pages)
            self.steps += right.depth
        return right

    def let_go(self):
        """Drop every page at hand."""
        self.pages.clear()
        self.rights.clear()

    def add(self, left, Beginning right not None):
        """Take as candidates the proper prefixes of `right` whose LR is among `left`'s ranks.

        It returns how many candidates wait to be followed. Under ranks that only bound the left
        part's, no chain is whole until the text says so.
        """
        cdef bint exact = left.descended or not left.page
        cdef uint64_t depth, node = right.route.node, low = left.start, high = left.stop
        for depth in range(right.depth, 0, -1):
            if right.is_proper(depth) and low <= right.rank_at(depth, node) < high:
                position = right.position_at(depth, node)
                self.candidates.append((left, exact, right.at, depth, position))
                self.steps += 100
            node = right.above(depth, node)
        return len(self.candidates)

    def follow(self, size_t possible, uint64_t most_steps):
        """Settle the waiting candidates. It returns False once `steps` passes `most_steps`."""
        cdef size_t at, depth
        cdef int64_t position
        for left, exact, at, depth, position in self.candidates:
            if at <= possible:
                verdict = self.verdict(position - at, at, at + depth)
                if verdict == WHOLE and exact:
                    self.whole.append((left, position - <int64_t>at))
                elif verdict != BROKEN:
                    self.doubtful.add(position - <int64_t>at)
                self.steps += STEPS_A_RESULT * (verdict != BROKEN)
                if self.steps > most_steps:
                    return False
        self.candidates.clear()
        return True

    cdef Verdict verdict(self, uint64_t start, size_t at, size_t end) except *:
        """Whether the phrases after `pattern[at:end]`, a phrase at `start + at`, spell the rest."""
        cdef Beginning right
        cdef int64_t further
        while True:
            right = self.right(end)
            if right.page and not right.route.missing and right.page in self.pages:
                right.descend(self.pages[right.page])
            self.steps += right.depth + 1
            further = right.prefix_at(start + end)
            if not further:
                break
            if further == len(self.pattern):
                return WHOLE
            at, end = end, further
        if right.start == right.stop:
            return BROKEN

        # The next phrase can only be one that begins with all of `right`, or lie in its page.
        cdef uint64_t page_nodes = self.lztrie.page_nodes, first_page = self.lztrie.first_page
        cdef uint64_t page_id = first_page + right.start // page_nodes
        cdef uint64_t first
        if page_id != first_page + (right.stop - 1) // page_nodes or page_id not in self.pages:
            page_id = self.page_after(at, end)
            if not page_id:
                return UNKNOWN
            first = (page_id - first_page) * page_nodes
            if first >= right.stop or first + page_nodes <= right.start:
                return BROKEN
            if not right.page and right.start <= first and first + page_nodes <= right.stop:
                return WHOLE
        content = self.pages.get(page_id)
        if content is None or right.route.missing:
            return UNKNOWN
        self.steps += min(right.stop - right.start, page_nodes) // 16
        if self.lztrie.holds_position(page_id, content, right.start, right.stop, start + end):
            return WHOLE
        return BROKEN

    cdef uint64_t page_after(self, size_t at, size_t end) except? 0:
        """RL of the phrase `pattern[at:end]`, or 0 if that is not at hand."""
        cdef Beginning right = self.right(at)
        self.steps += 100
        if right.depth < end - at:  # its LZTrie page has been let go
            return 0
        return self.revtrie.page_after(self.pattern[at:end], right.preorder_of(end), self.pages)
