"""A segment's live text, as stretches whose counts add up.

Counts can be subtracted, which keeps this short. The matches that start in a stretch are those of
the stretch and its overhang, less those of the overhang alone. A deleted document is counted with
the rest, and then taken away.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot

_STRETCH = 1 << 20


class Stretch(NamedTuple):
    text: Callable[[], bytes]  # with its overhang; any thread may call it
    length: int
    weight: int


def stretches_of(
    snapshot: Snapshot, segment: AnySegment, overhang: int, weight: int
) -> Iterator[Stretch]:
    """Together they hold each live match that starts in a segment, `weight` times."""
    run = snapshot.pager.run

    def cover(first: int, stop: int, weight: int) -> Iterator[Stretch]:
        for at in range(first, stop, _STRETCH):
            text = run(segment.read_later(at, min(at + _STRETCH + overhang, stop)))
            yield Stretch(text, min(_STRETCH, stop - at), weight)

    yield from cover(0, segment.length, weight)
    for document in snapshot.loose_in[segment]:
        if row := run(segment.documents.row(document)):
            yield from cover(row.position, row.position + row.length, -weight)
    if dead := snapshot.sealed.dead.get(segment):
        for part in dead.segments:
            yield from stretches_of(dead, part, overhang, -weight)
    for document in snapshot.cut_in(segment):
        fragments = run(snapshot.find(document))
        if (own := snapshot.part_in(segment, fragments)) is not fragments[-1]:
            cut, near = own.offset + own.row.length, min(overhang, own.row.length)
            across = run(snapshot.read(fragments, cut - near, cut + overhang))
            yield Stretch(partial(bytes, across), near, weight)
            yield Stretch(partial(bytes, across[:near]), near, -weight)
