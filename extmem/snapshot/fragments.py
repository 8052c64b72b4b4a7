"""The parts of a document that lies in several segments: it was cut, or it has grown."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from extmem.format.documents import Row
from extmem.kinds.matcher import Seam
from extmem.snapshot.segment import Segment
from extmem.snapshot.unsealed import UnsealedSegment

AnySegment: TypeAlias = Segment | UnsealedSegment


class Fragment(NamedTuple):
    """The part of a document that one segment holds."""

    segment: AnySegment
    row: Row
    offset: int  # in the document


class Grown:
    """The documents that have tails. Some of them may have been deleted since."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = segments
        self.tails: dict[int, list[Fragment]] = {}
        self._seams: dict[int, list[Seam]] = {}
        for segment in segments:
            for row, offset, seam in segment.documents.tails:
                self.tails.setdefault(row.id, []).append(Fragment(segment, row, offset))
                self._seams.setdefault(row.id, []).append(seam)
        self._ids = sorted(self.tails)

    def within(self, segment: AnySegment, matters: Callable[[Seam], bool]) -> Iterator[int]:
        """Those that have a fragment in this segment, and a seam that matters or is not known."""
        table, ids = segment.documents, self._ids
        if segment in self.segments:
            ids = list(table.offsets)
        else:
            ids = ids[bisect_left(ids, table.first.id) : bisect_right(ids, table.last.id)]
        for document in ids:
            if any(not seam.before or matters(seam) for seam in self._seams[document]):
                yield document


def fit_together(fragments: list[Fragment]) -> bool:
    ends = [fragment.offset + fragment.row.length for fragment in fragments]
    return [fragment.offset for fragment in fragments] == [0, *ends[:-1]]


def spans_of(
    fragments: list[Fragment], start: int, stop: int
) -> Iterator[tuple[AnySegment, int, int]]:
    """The segments and positions at which a part of a document lies."""
    first = max(bisect_left(fragments, start + 1, key=lambda part: part.offset) - 1, 0)
    for index in range(first, len(fragments)):
        segment, row, offset = fragments[index]
        low, high = max(start - offset, 0), min(stop - offset, row.length)
        if high <= 0:
            break
        if low < high:
            yield segment, row.position + low, row.position + high


def size_of(fragments: list[Fragment]) -> int:
    return fragments[-1].offset + fragments[-1].row.length
