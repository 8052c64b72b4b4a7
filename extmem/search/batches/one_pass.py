"""Read the text once, and count a whole batch in it.

Counts can be subtracted, which keeps this short. The matches that start in a stretch are those of
the stretch and its overhang, less those of the overhang alone. A deleted document is counted with
the rest, and then taken away.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from extmem._util.workers import Workers
from extmem.search.batches.batch import Advance
from extmem.search.batches.tally import Tally
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot

_STRETCH = 1 << 20


class _Stretch(NamedTuple):
    text: Callable[[], bytes]  # with its overhang; any thread may call it
    length: int
    weight: int


def count_in_one_pass(
    snapshot: Snapshot, segments: list[AnySegment], tally: Tally, jobs: int, advance: Advance
) -> None:
    """This thread reads the pages, so that they are counted. Others decompress and search them."""

    def count(stretch: _Stretch) -> int:
        text = stretch.text()
        tally.add(text, stretch.weight)
        tally.add(text[stretch.length :], -stretch.weight)
        return stretch.length * (stretch.weight > 0)

    stretches = (part for s in segments for part in _stretches(snapshot, s, tally.overhang, 1))
    done, total = 0, sum(segment.length for segment in segments)
    with Workers(jobs) as workers:
        for length in workers.map(count, stretches):
            advance(min((done := done + length) / total, 1))


def _stretches(
    snapshot: Snapshot, segment: AnySegment, overhang: int, weight: int
) -> Iterator[_Stretch]:
    """Together they hold each live match that starts in a segment, `weight` times."""
    run = snapshot.pager.run

    def cover(first: int, stop: int, weight: int) -> Iterator[_Stretch]:
        for at in range(first, stop, _STRETCH):
            text = run(segment.read_later(at, min(at + _STRETCH + overhang, stop)))
            yield _Stretch(text, min(_STRETCH, stop - at), weight)

    yield from cover(0, segment.length, weight)
    for document in snapshot.loose_in[segment]:
        if row := run(segment.documents.row(document)):
            yield from cover(row.position, row.position + row.length, -weight)
    if dead := snapshot.sealed.dead.get(segment):
        for part in dead.segments:
            yield from _stretches(dead, part, overhang, -weight)
    for document in snapshot.cut_in(segment):
        fragments = run(snapshot.find(document))
        if (own := snapshot.part_in(segment, fragments)) is not fragments[-1]:
            cut, near = own.offset + own.row.length, min(overhang, own.row.length)
            across = run(snapshot.read(fragments, cut - near, cut + overhang))
            yield _Stretch(partial(bytes, across), near, weight)
            yield _Stretch(partial(bytes, across[:near]), near, -weight)
