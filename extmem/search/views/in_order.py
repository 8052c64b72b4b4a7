"""Where the documents' text lies, in the order of the documents."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from extmem.search.views import SegmentView
from extmem.snapshot.fragments import AnySegment, Fragment, spans_of
from extmem.snapshot.snapshot import Snapshot

# Reading so much text that is not wanted costs less than another read.
NEAR = 16 << 10


def spans_in_order(
    snapshot: Snapshot, ids: Iterable[Sequence[int]] | None
) -> Iterator[tuple[SegmentView, range]]:
    """Stretches that hold these ascending batches of documents, and perhaps others; or else all.

    A share has those of its own segments, and the tails that follow them.
    """
    own, tails = set(snapshot.starting), set[AnySegment](snapshot.sealed.grown.segments)
    is_own = False
    for segment, span in _of_all(snapshot) if ids is None else _of_some(snapshot, ids):
        is_own = is_own if segment in tails else segment in own
        yield from [(SegmentView(snapshot, segment), span)] if span and is_own else ()


def begun_earlier(share: Snapshot) -> tuple[int, int] | None:
    """The live document in the middle of which a share starts, and the offset there."""
    for table in (segment.documents for segment in share.starting[:1]):
        if table.first_offset and table.first.id not in share.deleted:
            return table.first.id, table.first_offset
    return None


def ended_later(share: Snapshot) -> SegmentView | None:
    """Its last view, if the last document there goes on in the next share."""
    if share.starting[-1:] == share.in_order[-1:]:
        return None
    following = share.in_order[share.in_order.index(last := share.starting[-1]) + 1]
    return SegmentView(share, last) if following.documents.first_offset else None


def spans_of_parts(
    snapshot: Snapshot, ids: list[int], starts: list[int], stops: list[int]
) -> Iterator[tuple[SegmentView, range]]:
    """The same for ascending parts of live documents."""
    fragments = snapshot.pager.run(snapshot.find_all([*dict.fromkeys(ids)]))
    spans = chain.from_iterable(map(spans_of, map(fragments.__getitem__, ids), starts, stops))
    merged = _merged((segment, range(start, stop)) for segment, start, stop in spans)
    return ((SegmentView(snapshot, segment), span) for segment, span in merged)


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
        fragments = chain.from_iterable(snapshot.pager.run(snapshot.find_all(batch)).values())
        yield from _merged((fragment.segment, _span(fragment)) for fragment in fragments)


def _merged(spans: Iterable[tuple[AnySegment, range]]) -> list[tuple[AnySegment, range]]:
    merged: list[tuple[AnySegment, range]] = []
    for segment, span in spans:
        if merged and merged[-1][0] is segment:
            last = merged[-1][1]
            if last.start <= span.start < last.stop + NEAR:
                span = range(merged.pop()[1].start, max(span.stop, last.stop))
        merged.append((segment, span))
    return merged


def _span(fragment: Fragment) -> range:
    """With its separator."""
    return range(fragment.row.position, fragment.row.position + fragment.row.length + 1)
