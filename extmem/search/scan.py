"""Find matches by reading the text, where there is no index or a scan costs less."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import starmap
from typing import NamedTuple

from extmem._util.cores import cores
from extmem.format.documents import POSITION
from extmem.kinds.matcher import Matcher, SegmentText
from extmem.kinds.searcher import Pace, ScanIsCheaper, Sink
from extmem.results._matches import Placer
from extmem_storage.budget import spend
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, T, in_parts

COUNTING = Pace(1 << 15, 32, 32)
_SCAN_BYTES = 1 << 20
_DOCUMENTS = 32


class _Enough(Exception):
    pass


def counted(locate: Callable[[Sink], Search[None]], enough: int | None = None) -> Search[int]:
    """The number of matches that a search gives its sink. It is stopped once there are enough."""
    total = 0

    def add(matches: bytes) -> Search[None]:
        nonlocal total
        total += len(matches) // 8
        if enough is not None and total >= enough:
            raise _Enough
        yield from ()

    with suppress(_Enough):
        yield from locate(add)
    return total


def collector(found: bytearray) -> Sink:
    def keep(matches: bytes) -> Search[None]:
        found.extend(matches)
        yield from ()

    return keep


def locate_or_scan(segment: SegmentText, matcher: Matcher, sink: Sink, pace: Pace) -> Search[None]:
    with suppress(ScanIsCheaper):
        return (yield from matcher.locate_in(segment, sink, pace))
    yield from scan_segment(segment, matcher, sink)


def scan_segment(
    segment: SegmentText,
    matcher: Matcher,
    sink: Sink,
    span: range | None = None,
    is_a_look: bool = False,
) -> Search[None]:
    """Give `sink` what the segment's index would, in order; or only what starts in `span`."""

    def without_separators(matches: bytes) -> Search[None]:
        placer = Placer(bytearray(matches), matcher, segment.documents, ())
        keep = partial(placer.keep_whole, memoryview(matches).cast("Q"))
        yield from segment.documents.visit(placer.positions, keep)
        if placer.count:
            yield from sink(placer.documents[: placer.count].tobytes())

    whole, to = range(segment.length), without_separators if matcher.spans_zeros else sink
    return _Scan(segment, matcher, whole, is_a_look).run(whole if span is None else span, to)


def scan_spans(
    segment: SegmentText, matcher: Matcher, sink: Sink, spans: Iterable[range], batch: int
) -> Search[None]:
    """The same for several stretches. Their matches are handed on once they fill a batch."""
    held = bytearray()

    def gather(matches: bytes, least: int = batch) -> Search[None]:
        held.extend(matches)
        if len(held) >= 8 * least:
            yield from sink(bytes(held))
            held.clear()

    for span in spans:
        yield from scan_segment(segment, matcher, gather, span)
    yield from gather(b"", 1)


def scan(segment: SegmentText, matcher: Matcher, first: int, size: int, sink: Sink) -> Search[None]:
    """Give `sink`, in order, the matches in `size` positions, taken as a text of their own."""
    whole = range(first, first + size)
    return _Scan(segment, matcher, whole, False).run(whole, sink)


class _Scan(NamedTuple):
    segment: SegmentText
    matcher: Matcher
    whole: range
    is_a_look: bool  # which only decides what its reads are called

    def run(self, span: range, sink: Sink) -> Search[None]:
        """This thread reads the pages, so that they are counted. Others help a slow matcher."""
        threads = cores() if self.matcher.is_inexact and len(span) > 2 * _SCAN_BYTES else 1
        with ExitStack() as stack:
            submit = _in_threads(threads, stack) if threads > 1 else lambda task: task
            pending: deque[Callable[[], memoryview]] = deque()
            (start, _), done, step = (yield from self._reach(span.start)), span.start, _SCAN_BYTES
            while done < span.stop or pending:
                if done < span.stop:
                    low, high = yield from self._reach(edge := min(done + step, span.stop))
                    pending.append(submit((yield from self._task(start, high, range(done, edge)))))
                    # A step as long as the overlap keeps the time linear, however far that reaches.
                    start, done, step = low, edge, max(_SCAN_BYTES, high - low)
                if done >= span.stop or len(pending) > 2 * threads - 2:
                    found = pending.popleft()()
                    for at in range(0, len(found), COUNTING.positions):
                        yield from sink(found[at : at + COUNTING.positions].tobytes())
                    spend()  # unsealed writes ask for no page

    def _reach(self, at: int) -> Search[tuple[int, int]]:
        first, size = self.whole.start, len(self.whole)

        def read(start: int, stop: int) -> Search[bytes]:
            return (yield from self._read_later(first + start, first + stop))()

        if not 0 < at - first < size:
            return at, at
        low, high = yield from self.matcher.reach(read, at - first, size)
        return first + low, first + high

    def _task(self, start: int, stop: int, span: range) -> Search[Callable[[], memoryview]]:
        """What any thread may call for the matches in `span`, given the text around it."""
        matcher, text_later = self.matcher, (yield from self._read_later(start, stop))
        ends = (yield from self._separators(start, stop)) if matcher.goes_by_document else []

        def task() -> memoryview:
            def find(after: int, end: int) -> bytes:
                return matcher.find(text[after + 1 - start : end - start], after + 1)

            text, found = text_later(), list[bytes]()
            for parts in in_parts(zip([start - 1, *ends], [*ends, stop], strict=True), _DOCUMENTS):
                # Short documents that have no approximate match together have none apart.
                is_apart = len(parts) < _DOCUMENTS or not matcher.is_inexact
                if is_apart or find(parts[0][0], parts[-1][1]):
                    found += starmap(find, parts)
            matches = memoryview(b"".join(found)).cast("Q")
            low, high = (at << matcher.length_bits for at in (span.start, span.stop))
            return matches[bisect_left(matches, low) : bisect_left(matches, high)]

        return task

    def _read_later(self, start: int, stop: int) -> Search[Callable[[], bytes]]:
        if not self.is_a_look:
            return (yield from self.segment.read_later(start, stop))
        text = yield from self.segment.read(start, stop)
        return lambda: text

    def _separators(self, start: int, stop: int) -> Search[list[int]]:
        found, at = list[int](), start
        while at < stop:
            starts = (yield from self.segment.documents.leaf(POSITION, at))[::3]
            later = starts[bisect_right(starts, at) : bisect_right(starts, stop)]
            found += (position - 1 for position in later)
            if starts[-1] <= at:
                raise MalformedData("a position lies in no document")
            at = starts[-1]
        return found


def _in_threads(count: int, stack: ExitStack) -> Callable[[Callable[[], T]], Callable[[], T]]:
    from extmem._util.workers import Workers

    workers = stack.enter_context(Workers(count))
    return lambda task: workers.submit(task).result
