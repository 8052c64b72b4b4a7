"""Draw occurrences at random. A count says how many lie where, and only those drawn are visited."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import partial
from itertools import accumulate
from random import Random

from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.count import Count
from extmem.kinds.lz78.pages._lztrie import Beginning
from extmem.kinds.lz78.pages._marks import Marks
from extmem.kinds.lz78.pages._report import Reporter
from extmem.kinds.lz78.pages._revtrie import Ending
from extmem.kinds.lz78.plan import Step
from extmem.kinds.searcher import Pool, pool_of
from extmem.structures.parts import DIRECTORY
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, in_parts, together

_DRAWS_AT_ONCE, _PAGES_AT_ONCE = 16, 64
# At least one node in 13 is a phrase, so only a damaged index makes so many draws fail.
_MOST_ATTEMPTS = 10_000


class Draw(Count):
    def __init__(self, index: Components, pattern: bytes) -> None:
        super().__init__(index, pattern)
        self._rights: dict[Ending, Beginning] = {}
        self._totals: list[int] = []  # of type 1, up to the end of each RevTrie page

    def pools(self) -> Search[list[Pool]]:
        _, across_more = yield from self.run()
        pools = [pool_of(sorted(across_more)), Pool(self.inside, self._draw_inside)]
        for left, count in self.findings:
            if left.length <= self.proven:
                pools.append(Pool(count, partial(self._draw_across_two, left, count)))
        return pools

    def inside_phrases(self, whole: Ending) -> None:
        self._whole = whole
        super().inside_phrases(whole)

    def across_two_phrases(self, left: Ending, right: Beginning) -> Step[None]:
        self._rights[left] = right
        return super().across_two_phrases(left, right)

    def _draw_across_two(self, left: Ending, total: int, count: int, rng: Random) -> Search[bytes]:
        found = array("q")
        for part in in_parts(sorted(rng.randrange(total) for _ in range(count)), _DRAWS_AT_ONCE):
            plan = Draw(self.index, self.pattern)  # so that its pages go with it
            steps = [plan._select(left, self._rights[left], number, found) for number in part]
            yield from plan._advance(steps)
        return found.tobytes()

    def _select(
        self, left: Ending, right: Beginning, number: int, found: "array[int]"
    ) -> Step[None]:
        """Type 2: bisect the LZTrie's pages for the occurrence of this number."""
        edges = self.lztrie.edge_pages(right.start, right.stop)
        yield "type 2", edges
        for page_id in edges:
            if number < (count := self.count_in_page(page_id, left, right)):
                break
            number -= count
        else:
            pages = self.lztrie.whole_pages(right.start, right.stop)
            while len(pages) > 1:
                half = pages[: len(pages) // 2]
                count = yield from self._count_rectangle(left, right, half, [])
                if number < count:
                    pages = half
                else:
                    pages, number = pages[len(half) :], number - count
            yield "type 2", pages
            page_id = pages.start
        rectangle = right.start, right.stop, left.start, left.stop, -left.length
        work = [(page_id, [rectangle])] if page_id in self.pages else []
        positions = array("q", b"".join(Reporter(self.lztrie, 1).after(work, self.pages)))
        if number >= len(positions):
            raise MalformedData("its tries disagree about a count")
        found.append(positions[number])

    def _draw_inside(self, count: int, rng: Random) -> Search[bytes]:
        """Type 1: draw a node by the size of its subtree, which names a part of the LZTrie."""
        whole = self._whole
        if not self._totals:
            totals: list[int] = []
            for page_ids in in_parts(whole.pages, _PAGES_AT_ONCE):
                pages = yield {"type 1": page_ids}
                for n in page_ids:
                    totals.append(self.revtrie.subtree_total(n, pages[n], whole.start, whole.stop))
            self._totals = list(accumulate(totals))
        draws = (self._draw_a_part(rng) for _ in range(count))
        return array("q", (yield from together(draws, _DRAWS_AT_ONCE))).tobytes()

    def _draw_a_part(self, rng: Random) -> Search[int]:
        whole, totals = self._whole, self._totals
        if totals[-1:] != [self.inside]:
            raise MalformedData("its tries disagree about a count")
        place = bisect_right(totals, number := rng.randrange(totals[-1]))
        page_id, number = whole.pages[place], number - (totals[place - 1] if place else 0)
        content = (yield {"type 1": [page_id]})[page_id]

        def total_up_to(rank: int) -> int:
            return self.revtrie.subtree_total(page_id, content, whole.start, rank + 1)

        ranks = range(whole.start, whole.stop)
        rank = ranks[bisect_left(ranks, number + 1, key=total_up_to)]
        part = self.revtrie.parts(page_id, content, rank, rank + 1)
        return (yield from self._draw_in_part(part, rng))

    def _draw_in_part(self, part: bytes, rng: Random) -> Search[int]:
        """Any occurrence in the part will do. A ghost, or a page's padding, means another try."""
        page_id = self.lztrie.page_of(int.from_bytes(part, "little"))
        pages = yield {"type 1": [page_id], DIRECTORY: list(self.lztrie.directory_of([page_id]))}
        marks = Marks(self.lztrie, range(page_id, page_id + 1), 1)
        marks.add(part)
        reporter, here = Reporter(self.lztrie, 1 << 12), array("q")
        for batch in reporter.subtrees([page_id], pages, marks, self.labels, False):
            here.frombytes(batch)
        here.frombytes(reporter.take())
        runs = reporter.overflows
        ends = list(accumulate(_lengths(runs), initial=len(here)))
        for _ in range(_MOST_ATTEMPTS if ends[-1] else 0):
            if (number := rng.randrange(ends[-1])) < len(here):
                return here[number]
            start, _, shift = runs[run := bisect_right(ends, number) - 1]
            node = start + number - ends[run]
            page_id = self.lztrie.pages_of(node, node + 1).start
            reporter.run(page_id, (yield {"type 1": [page_id]})[page_id], node, node + 1, shift)
            if position := reporter.take():
                return array("q", position)[0]
        raise MalformedData("its tries disagree about a count")


def _lengths(runs: Iterable[tuple[int, int, int]]) -> Iterable[int]:
    return (stop - start for start, stop, _ in runs)
