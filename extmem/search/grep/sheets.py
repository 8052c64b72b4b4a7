"""Gather the lines that may match on *sheets*, each of which is matched as one text.

Those lines are told by *candidates*: the hits of some literals, or the places that a scan's sieve
gives. Either way, only the documents that have one are looked up. This thread reads the pages, so
that they are counted, and others decompress and sift them.
"""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import NamedTuple

from extmem._util.cores import cores
from extmem.kinds.matcher import Matcher
from extmem.results._matches import positions_of
from extmem.results.hits import sort_numbers
from extmem.search.grep._sheet import Candidates, Sheet
from extmem.search.grep._sieve import Sieve
from extmem.search.grep.context import MARGIN, whole_line
from extmem.search.grep.scope import Choice
from extmem.search.locator import pace_for
from extmem.search.scan import collector
from extmem.search.views import SegmentView, views_of
from extmem.search.views.in_order import begun_earlier, ended_later, spans_in_order
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, T, U, together

# The work grows from the least to the most, since a caller may want only the first lines.
_LEAST_BYTES, _MOST_BYTES = 16 << 10, 1 << 20
_FEW_HITS, _MOST_HITS = 64, 1 << 13
_UNSHARED = 4  # so many tasks are done before any thread is started
_SEGMENTS_AT_ONCE = 8


class _Task(NamedTuple):
    view: SegmentView
    starts: list[int]
    texts: list[Callable[[], bytes]]
    candidates: Candidates | None  # if they are known


def shared(call: Callable[[T], U], items: Iterator[T], jobs: int | None) -> Iterator[U]:
    """`map`, on so many cores or else on all, if there is much to do."""
    yield from map(call, islice(items, _UNSHARED))
    for following in items:
        from extmem._util.workers import Workers

        with Workers(jobs or cores()) as workers:
            yield from workers.map(call, chain([following], items))


class Sheets:
    """One pass. Call only one of its public methods, once."""

    def __init__(self, snapshot: Snapshot, choice: Choice, crlf: bool) -> None:
        self._snapshot, self._choice, self._run = snapshot, choice, snapshot.pager.run
        self._crlf = crlf
        self.first_wanted = 0
        """The caller may raise it, once it has had enough of a document."""

    def by_scan(self, sieve: Sieve) -> Iterator[Sheet]:
        return self._gathered(self._stretches(), sieve)

    def around_hits(self, literals: list[Matcher], may_stop: bool) -> Iterator[Sheet]:
        return self._gathered(self._looks(literals, 1 if may_stop else _FEW_HITS), None)

    def _gathered(self, tasks: Iterator[_Task], sieve: Sieve | None) -> Iterator[Sheet]:
        def decoded(task: _Task) -> tuple[_Task, list[bytes], bytes]:
            texts = [text() for text in task.texts]
            return task, texts, b"".join(map(sieve.positions, texts, task.starts) if sieve else ())

        snapshot, reached = self._snapshot, self._past_the_begun_line()
        cut_in, tasks = cache(SegmentView.cut_documents), chain(tasks, self._unfinished_line())
        for (view, starts, _, candidates), texts, sifted in shared(decoded, tasks, snapshot.cores):
            if candidates is None:
                candidates = self._placed(view, memoryview(sifted).cast("q"))
            reached = max(reached, (self.first_wanted, 0))
            sheet = Sheet(reached, partial(whole_line, snapshot), self._crlf)
            with snapshot.noticing_damage():
                for text, start in zip(texts, starts, strict=True):
                    sheet.add(candidates, text, start, view.text.documents.offsets, cut_in(view))
            sheet.finish()
            reached = sheet.reached
            yield from [sheet] if sheet.text else ()

    def _past_the_begun_line(self) -> tuple[int, int]:
        """A line that is cut between two shares belongs to the earlier."""
        if (begun := begun_earlier(self._snapshot)) is None:
            return -1, 0
        start, line = whole_line(self._snapshot, begun[0], begun[1] - 1)
        return begun[0], start + len(line)

    def _unfinished_line(self) -> Iterator[_Task]:
        """That share has to look at it, since the candidates may all lie in the later."""
        if (view := ended_later(self._snapshot)) is not None:
            span = range(max(view.length - 2, 0), view.length - 1)
            yield self._task(view, [span], self._placed(view, memoryview(array("q", span))))

    def _placed(self, view: SegmentView, positions: memoryview) -> Candidates:
        candidates = Candidates(positions)
        if positions:
            self._run(view.text.documents.visit(positions, candidates.place))
        if not (view.is_all_live and self._choice.takes_all):
            candidates.keep(self._choice.taken_among(view.live_among(candidates.documents())))
        return candidates

    def _stretches(self) -> Iterator[_Task]:
        size = min(_LEAST_BYTES, _MOST_BYTES)
        ids = None if self._choice.takes_all else self._choice.ids()
        for view, pairs in groupby(spans_in_order(self._snapshot, ids), itemgetter(0)):
            spans, held = list[range](), 0
            for _, span in pairs:
                at = span.start
                while (at := max(at, self._first_position(view))) < span.stop:
                    spans.append(range(at, at := min(at - at % size + size, span.stop)))
                    if (held := held + len(spans[-1]) + _LEAST_BYTES) >= size:
                        yield self._task(view, spans, None)
                        spans, held, size = [], 0, min(4 * size, _MOST_BYTES)
            yield from [self._task(view, spans, None)] if spans else ()

    def _looks(self, literals: list[Matcher], count: int) -> Iterator[_Task]:
        hits_in = _Hits(self._snapshot, literals, self._choice)
        for view, span in spans_in_order(self._snapshot, None):
            hits = hits_in.span(view, span)
            while hits := hits[bisect_left(hits, self._first_position(view)) :]:
                candidates, hits = self._placed(view, hits[:count]), hits[count:]
                spans, held = list[range](), 0
                for near in candidates.spans(MARGIN, view.grain, _MOST_BYTES // 4, view.length):
                    spans.append(near)
                    if (held := held + len(near)) >= _MOST_BYTES:
                        yield self._task(view, spans, candidates)
                        spans, held = [], 0
                yield from [self._task(view, spans, candidates)] if spans else ()
                count = min(4 * count, _MOST_HITS)

    def _first_position(self, view: SegmentView) -> int:
        table = view.text.documents
        return self._run(table.position_from(self.first_wanted)) if self.first_wanted else 0

    def _task(self, view: SegmentView, spans: list[range], known: Candidates | None) -> _Task:
        phase = "scan" if known is None else "text"
        reads = (view.text.read_later(span.start, span.stop, phase) for span in spans)
        texts = self._run(self._snapshot.reads_together(reads))
        return _Task(view, [span.start for span in spans], texts, known)


class _Hits:
    """Where some literals occur. Several segments are asked together, as they are reached."""

    def __init__(self, snapshot: Snapshot, literals: list[Matcher], choice: Choice) -> None:
        self._snapshot, self._literals, self._where = snapshot, literals, choice.where
        self._waiting = dict.fromkeys(views_of(snapshot))
        self._known: dict[SegmentView, memoryview] = {}

    def span(self, view: SegmentView, span: range) -> memoryview:
        if view not in self._known:
            others = (other for other in self._waiting if other != view)
            views = [view, *islice(others, _SEGMENTS_AT_ONCE - 1)]
            found = self._snapshot.pager.run(together(map(self._positions, views)))
            self._known.update(zip(views, found, strict=True))
            self._waiting = {other: None for other in self._waiting if other not in views}
        hits = self._known.pop(view) if span.stop == view.length else self._known[view]
        return hits[bisect_left(hits, span.start) : bisect_left(hits, span.stop)]

    def _positions(self, view: SegmentView) -> Search[memoryview]:
        pace, found = pace_for(self._snapshot, _SEGMENTS_AT_ONCE), bytearray()

        def of(literal: Matcher) -> Search[None]:
            yield from view.search(literal, self._where).locate(collector(own := bytearray()), pace)
            found.extend(positions_of(own, literal.length_bits))

        yield from together(map(of, self._literals), _SEGMENTS_AT_ONCE, pace.pages)
        sort_numbers(found)
        return memoryview(found).cast("q")
