"""Find matches by reading the text, where there is no index or a scan costs less."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from extmem.kinds.spec import Pace, ScanIsCheaper, Sink
from extmem.query._matches import Placer
from extmem.reading.fragments import AnySegment
from extmem_storage.scheduler import Search

if TYPE_CHECKING:
    from extmem.query.matchers.protocol import Matcher

COUNTING = Pace(1 << 15, 32, 32)
_SCAN_BYTES = 1 << 20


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


def locate_or_scan(segment: AnySegment, matcher: "Matcher", sink: Sink, pace: Pace) -> Search[None]:
    with suppress(ScanIsCheaper):
        return (yield from matcher.locate_in(segment, sink, pace))
    yield from scan_segment(segment, matcher, sink)


def scan_segment(segment: AnySegment, matcher: "Matcher", sink: Sink) -> Search[None]:
    """Give `sink` what the segment's index would, in order."""

    def without_separators(matches: bytes) -> Search[None]:
        placer = Placer(bytearray(matches), matcher, segment.documents, ())
        keep = partial(placer.keep_whole, memoryview(matches).cast("Q"))
        yield from segment.documents.visit(placer.positions, keep)
        if placer.count:
            yield from sink(placer.documents[: placer.count].tobytes())

    return scan(
        segment, matcher, 0, segment.length, without_separators if matcher.spans_zeros else sink
    )


def scan(
    segment: AnySegment, matcher: "Matcher", first: int, size: int, sink: Sink
) -> Search[None]:
    """Give `sink`, in order, the matches in `size` positions, taken as a text of their own."""

    def read(start: int, stop: int) -> Search[bytes]:
        return (yield from segment.read_later(first + start, first + stop))()

    start, done, step = 0, 0, _SCAN_BYTES
    while done < size:
        edge = min(done + step, size)
        low, high = (yield from matcher.reach(read, edge, size)) if edge < size else (size, size)
        found = memoryview(matcher.find((yield from read(start, high)), first + start)).cast("Q")
        new, later = (bisect_left(found, first + at << matcher.length_bits) for at in (done, edge))
        for at in range(new, later, COUNTING.positions):
            yield from sink(found[at : min(at + COUNTING.positions, later)].tobytes())
        # A step as long as the overlap keeps the time linear, however far a match reaches.
        start, done, step = low, edge, max(_SCAN_BYTES, high - low)
