"""Follow type 3's chains of phrases through the pages at hand.

A phrase follows another when its position does. Where the next phrase's LZTrie page is not at hand,
the RL of the phrase before it nearly always is: `pattern[at:end]` and the left part `end` are
neighbours in the RevTrie.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from extmem.kinds.lz78.pages._lztrie cimport Beginning, LZTrie
from extmem.kinds.lz78.pages._revtrie cimport Ending, RevTrie

cdef enum:
    # What a plan is charged for keeping a chain, so that its allowance bounds its memory too.
    STEPS_A_RESULT = 500


@cython.final
cdef class Chains:
    """One pattern's right parts, and the candidates among their prefixes.

    `steps` counts the trie nodes passed, by which a plan knows what it has spent.
    """

    def __cinit__(
        self, LZTrie lztrie not None, RevTrie revtrie not None, bytes pattern not None, dict pages
    ):
        self.lztrie, self.revtrie, self.pattern, self.pages = lztrie, revtrie, pattern, pages
        self.rights, self.candidates, self.whole, self.doubtful = {}, [], [], set()

    cpdef Beginning right(self, size_t at):
        cdef Beginning right = self.rights.get(at)
        if right is None or right.route.missing and (
            right.route.missing in self.pages or right.route.spined in self.pages
        ):
            right = self.rights[at] = self.lztrie.beginning(self.pattern, at, self.pages)
            self.steps += right.depth
        return right

    def let_go(self):
        """Drop every page at hand."""
        self.pages.clear()
        self.rights.clear()

    cpdef size_t add(self, Ending left, Beginning right) except? 0:
        """Take as candidates the proper prefixes of `right` whose LR is among `left`'s ranks.

        It returns how many candidates wait to be followed. Under ranks that only bound the left
        part's, no chain is whole until its page or the text says so.
        """
        cdef uint64_t rank, depth, node = right.route.node, low = left.start, high = left.stop
        for depth in range(right.depth, 0, -1):
            rank = right.rank_at(depth, node) if right.is_proper(depth) else high
            if low <= rank < high:
                self.candidates.append((left, rank, depth, right.position_at(depth, node)))
                self.steps += 100
            node = right.above(depth, node)
        return len(self.candidates)

    cpdef bint follow(
        self, size_t proven, size_t possible, uint64_t most_steps, size_t most_waiting
    ) except -1:
        """Settle the candidates, but for a few that may wait for one more page.

        It returns False once `steps` passes `most_steps`.
        """
        cdef Ending left
        cdef uint64_t rank, depth, position
        cdef Verdict verdict
        candidates, self.candidates, self.wanted = self.candidates, [], []
        for candidate in candidates:
            left, rank, depth, position = candidate
            if left.length > possible:
                continue
            if left.page and not left.descended and left.page in self.pages:
                left.descend(self.pages[left.page])
            if not left.start <= rank < left.stop:
                continue
            verdict = self.verdict(position - left.length, left.length, left.length + depth)
            if verdict != BROKEN and left.page and not left.descended:
                # Reading the left part's page is in vain if the chain then needs any other.
                self.lacking = left.page if verdict == WHOLE and left.length <= proven else 0
                verdict = UNKNOWN
            if verdict == WHOLE:
                self.whole.append((left, <int64_t>(position - left.length)))
            elif verdict == UNKNOWN and self.lacking and len(self.wanted) < most_waiting:
                self.candidates.append(candidate)
                self.wanted.append(self.lacking)
            elif verdict == UNKNOWN:
                self.doubtful.add(<int64_t>(position - left.length))
            self.steps += STEPS_A_RESULT * (verdict != BROKEN)
            if self.steps > most_steps:
                return False
        return True

    cdef Verdict verdict(self, uint64_t start, size_t at, size_t end) except *:
        """Whether the phrases after `pattern[at:end]`, a phrase at `start + at`, spell the rest."""
        cdef Beginning right
        cdef int64_t further
        self.lacking = 0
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
                if right.page and not right.route.missing:
                    self.lacking = right.page
                return UNKNOWN
            first = (page_id - first_page) * page_nodes
            if first >= right.stop or first + page_nodes <= right.start:
                return BROKEN
            if not right.page and right.start <= first and first + page_nodes <= right.stop:
                return WHOLE
        content = self.pages.get(page_id)
        if content is None or right.route.missing:
            self.lacking = 0 if right.route.missing else page_id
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
        return self.revtrie.page_after(
            self.pattern[at:end], right.preorder_of(end), self.pages, &self.lacking
        )
