"""Report the position of every occurrence, a bounded batch at a time."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from itertools import chain, compress, filterfalse, groupby, pairwise, repeat
from operator import itemgetter
from typing import NamedTuple

from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.pages._lztrie import Beginning
from extmem.kinds.lz78.pages._marks import Marks, bytes_a_page
from extmem.kinds.lz78.pages._report import Reporter
from extmem.kinds.lz78.pages._revtrie import Ending
from extmem.kinds.lz78.plan import Plan, Step
from extmem.kinds.searcher import Pace, Sink
from extmem.structures.parts import DIRECTORY
from extmem_storage.scheduler import Page, Pages, Search, T, in_parts

# Reading RL to learn which LZTrie pages to skip pays only if it takes far fewer pages than they do.
_RL_ADVANTAGE = 3
# These bound what type 1 holds. Past the first, it takes the LZTrie a stretch at a time.
MARK_BYTES = 4 << 20
_WAITING_OVERFLOWS = 4096
_PAGES_LISTED = 4096  # more are merged as they are needed


class Rectangle(NamedTuple):
    """Type 2: the phrases at preorders [start, stop) that follow one of ranks [low, high)."""

    start: int
    stop: int
    low: int
    high: int
    shift: int


class Found(NamedTuple):
    rectangle: Rectangle
    left_pages: range
    pages: Sequence[int] | None  # the LZTrie pages that hold its occurrences, if known


class Locate(Plan):
    """Its findings are each a `Found`."""

    def __init__(self, index: Components, pattern: bytes, sink: Sink, pace: Pace) -> None:
        super().__init__(index, pattern)
        self._sink, self._pace = sink, pace
        self._reporter = Reporter(index.lztrie, pace.positions)
        self._whole: Ending | None = None

    def inside_phrases(self, whole: Ending) -> None:
        self._whole = whole

    def across_two_phrases(self, left: Ending, right: Beginning) -> Step[None]:
        rectangle = Rectangle(right.start, right.stop, left.start, left.stop, -left.length)
        if not left.page:
            self.findings.append((left, Found(rectangle, left.pages, None)))
            return
        marks = bytearray(len(wanted := self.lztrie.pages_of(right.start, right.stop)))
        self._mark_next_pages(left.page, self.pages[left.page], rectangle, marks)
        pages = [
            page_id
            for page_id in _marked(wanted, marks)
            if page_id not in self.pages or self.count_in_page(page_id, left, right)
        ]
        if pages:
            self.findings.append((left, Found(rectangle, left.pages, pages)))
        yield from ()

    def report(self) -> Search[None]:
        findings, across_more = yield from self.run()
        if across_more:
            yield from self._sink(array("q", across_more).tobytes())
        yield from self._report_across_two(findings)
        if self._whole is not None:
            yield from self._report_inside(self._whole)
        if rest := self._reporter.take():
            yield from self._sink(rest)

    def _report_across_two(self, findings: list[Found]) -> Search[None]:
        narrowed = yield from self._narrow([found for found in findings if found.pages is None])
        work = [
            (pages or narrowed.get(rectangle, self.lztrie.pages_of(*rectangle[:2])), rectangle)
            for rectangle, _, pages in findings
        ]
        for part in self._parts(_by_page(work)):
            pages = yield from self._gather([page_id for page_id, _ in part], "type 2")
            for batch in self._reporter.after(part, pages):
                yield from self._sink(batch)
            del pages

    def _narrow(self, findings: list[Found]) -> Search[dict[Rectangle, Sequence[int]]]:
        """Ask RL which pages hold occurrences, where the left part is much the rarer."""
        work = []
        for rectangle, left_pages, _ in findings:
            right_pages = self.lztrie.pages_of(rectangle.start, rectangle.stop)
            rarer = _RL_ADVANTAGE * len(left_pages) < len(right_pages)
            if rarer and len(left_pages) <= self._pace.first_pages:
                work.append((left_pages, rectangle))
        found = {r: bytearray(len(self.lztrie.pages_of(r.start, r.stop))) for _, r in work}
        for part in self._parts(_by_page(work)):
            contents = yield from self._fetch([page_id for page_id, _ in part], "type 2")
            for (page_id, rectangles), content in zip(part, contents, strict=True):
                for rectangle in rectangles:
                    if 0 in (marks := found[rectangle]):
                        self._mark_next_pages(page_id, content, rectangle, marks)
        return {r: _marked(self.lztrie.pages_of(r.start, r.stop), found[r]) for r in found}

    def _mark_next_pages(
        self, page_id: int, content: Page, rectangle: Rectangle, marks: bytearray
    ) -> None:
        first = self.lztrie.pages_of(rectangle.start, rectangle.stop).start
        self.revtrie.mark_next_pages(page_id, content, rectangle.low, rectangle.high, first, marks)

    def _report_inside(self, whole: Ending) -> Search[None]:
        trie, nodes = self.lztrie, whole.stop - whole.start
        most = max(MARK_BYTES // bytes_a_page(trie), 1)
        everywhere = range(trie.first_page, trie.first_page + trie.page_count)
        step = len(everywhere) if 2 * nodes <= most else most
        for start in range(0, len(everywhere), step):
            marks = Marks(trie, everywhere[start : start + step], nodes)
            for page_ids in self._parts(whole.pages):
                contents = yield from self._fetch(page_ids, "type 1")
                for page_id, content in zip(page_ids, contents, strict=True):
                    marks.add(self.revtrie.parts(page_id, content, whole.start, whole.stop))
                del contents
                yield from self._report_subtrees(marks, page_ids[-1] == whole.pages[-1])
                yield from self._report_overflows()

    def _report_subtrees(self, marks: Marks, are_all: bool) -> Search[None]:
        """Visit the LZTrie pages that have a newly marked part, each once."""
        reporter = self._reporter
        for page_ids in self._parts(marks.take_fresh()):
            pages = yield from self._gather(page_ids, "type 1", self.lztrie.directory_of(page_ids))
            for batch in reporter.subtrees(page_ids, pages, marks, self.labels, are_all):
                yield from self._sink(batch)
            del pages
            if len(reporter.overflows) > _WAITING_OVERFLOWS:
                yield from self._report_overflows()

    def _report_overflows(self) -> Search[None]:
        """Finish the subtrees that go on past their root's page."""
        reporter = self._reporter
        work = [(self.lztrie.pages_of(run[0], run[1]), run) for run in reporter.overflows]
        reporter.overflows.clear()
        for part in self._parts(_by_page(work)):
            contents = yield from self._fetch([page_id for page_id, _ in part], "type 1")
            for (page_id, runs), content in zip(part, contents, strict=True):
                for run in runs:
                    reporter.run(page_id, content, *run)
                    if reporter.full:
                        yield from self._sink(reporter.take())

    def _parts(self, items: Iterable[T]) -> Iterator[list[T]]:
        return in_parts(items, self._pace.pages, self._pace.first_pages)

    def _fetch(self, page_ids: list[int], phase: str) -> Search[list[Page]]:
        return list(map((yield from self._gather(page_ids, phase)).__getitem__, page_ids))

    def _gather(
        self, page_ids: list[int], phase: str, directory: Iterable[int] = ()
    ) -> Search[Pages]:
        """The result has at least these pages."""
        at_hand = self.pages
        missing, lacking = _without(page_ids, at_hand), _without(directory, at_hand)
        if not missing and not lacking:
            return at_hand
        (pages := (yield {phase: missing, DIRECTORY: lacking})).update(at_hand)
        return pages


def _without(page_ids: Iterable[int], at_hand: Pages) -> list[int]:
    return list(filterfalse(at_hand.__contains__, page_ids))


def _marked(page_ids: range, marks: bytearray) -> list[int]:
    if 16 * marks.count(1) > len(marks):
        return list(compress(page_ids, marks))
    found, at = [], -1
    while (at := marks.find(1, at + 1)) >= 0:
        found.append(page_ids[at])
    return found


def _by_page(work: Sequence[tuple[Sequence[int], T]]) -> Iterator[tuple[int, list[T]]]:
    """Turn tasks, each with its ascending pages, into pages, each with its tasks."""
    work = sorted((own for own in work if own[0]), key=lambda own: own[0][0])
    if all(earlier[-1] < later[0] for (earlier, _), (later, _) in pairwise(work)):
        return chain.from_iterable(zip(pages, repeat([task])) for pages, task in work)
    if sum(len(pages) for pages, _ in work) <= _PAGES_LISTED:  # a dict is the faster
        by_page: defaultdict[int, list[T]] = defaultdict(list)
        for pages, task in work:
            for page_id in pages:
                by_page[page_id].append(task)
        return iter(sorted(by_page.items(), key=itemgetter(0)))
    tasks = merge(*(zip(pages, repeat(task)) for pages, task in work), key=itemgetter(0))
    return (
        (page_id, [task for _, task in group]) for page_id, group in groupby(tasks, itemgetter(0))
    )
