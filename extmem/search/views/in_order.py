"""Where the documents' text lies, in the order of the documents."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from extmem.search.views import SegmentView
from extmem.snapshot.fragments import AnySegment, Fragment
from extmem.snapshot.snapshot import Snapshot

# Reading so much text that is not wanted costs less than another read.
_NEAR = 16 << 10


def spans_in_order(
    snapshot: Snapshot, ids: Iterable[Sequence[int]] | None
) -> Iterator[tuple[SegmentView, range]]:
    """Stretches that hold these ascending batches of documents, and perhaps others; or else all."""
    spans = _of_all(snapshot) if ids is None else _of_some(snapshot, ids)
    return ((SegmentView(snapshot, segment), span) for segment, span in spans if span)


def _of_all(snapshot: Snapshot) -> Iterator[tuple[AnySegment, range]]:
    """A segment is interrupted wherever a document has tails."""
    grown = snapshot.pager.run(snapshot.find_all(sorted(snapshot.sealed.grown.tails)))
    ends = dict[AnySegment, list[tuple[int, list[Fragment]]]]()
    for document, fragments in grown.items():
        count = len(snapshot.sealed.grown.tails[document])
        last = fragments[-count - 1]
        ends.setdefault(last.segment, []).append((_span(last).stop, fragments[-count:]))
    for segment in snapshot.in_order:
        start = 0
        for stop, tails in [*ends.get(segment, ()), (segment.length, [])]:
            yield segment, range(start, start := stop)
            yield from ((tail.segment, _span(tail)) for tail in tails)


def _of_some(
    snapshot: Snapshot, ids: Iterable[Sequence[int]]
) -> Iterator[tuple[AnySegment, range]]:
    for batch in ids:
        spans: list[tuple[AnySegment, range]] = []
        for fragment in chain.from_iterable(snapshot.pager.run(snapshot.find_all(batch)).values()):
            span = _span(fragment)
            if (
                spans
                and spans[-1][0] is fragment.segment
                and span.start - spans[-1][1].stop < _NEAR
            ):
                span = range(spans.pop()[1].start, span.stop)
            spans.append((fragment.segment, span))
        yield from spans


def _span(fragment: Fragment) -> range:
    """With its separator."""
    return range(fragment.row.position, fragment.row.position + fragment.row.length + 1)
