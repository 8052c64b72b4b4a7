"""Sets of document ids. Ids mostly come in runs, so a set is kept as the bounds of those."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence


def ranges_in(bounds: Sequence[int]) -> Iterator[range]:
    """`bounds` has a start and a stop in turn."""
    return map(range, bounds[::2], bounds[1::2])


def extend(bounds: list[int], ids: range) -> None:
    if bounds and bounds[-1] == ids.start:
        bounds[-1] = ids.stop
    elif ids:
        bounds += ids.start, ids.stop


def count_of(bounds: Sequence[int]) -> int:
    return sum(bounds[1::2]) - sum(bounds[::2])


def first_of(bounds: Sequence[int], count: int) -> list[int]:
    first: list[int] = []
    for ids in ranges_in(bounds):
        extend(first, ids[:count])
        count = max(count - len(ids), 0)
    return first


def without(bounds: Sequence[int], gone: Sequence[int]) -> list[int]:
    """The others, in the same order. `gone` ascends."""
    left: list[int] = []
    for ids in ranges_in(bounds):
        inside = gone[bisect_left(gone, ids.start) : bisect_left(gone, ids.stop)]
        for start, stop in zip([ids.start - 1, *inside], [*inside, ids.stop], strict=True):
            extend(left, range(start + 1, stop))
    return left


class IdSet:
    def __init__(self, ranges: Iterable[range] = ()) -> None:
        joined: list[int] = []  # joining neighbours first leaves far less to sort
        for ids in ranges:
            extend(joined, ids)
        self._bounds: list[int] = []
        for start, stop in sorted(zip(joined[::2], joined[1::2], strict=True)):
            if self._bounds and start <= self._bounds[-1]:
                self._bounds[-1] = max(stop, self._bounds[-1])
            else:
                self._bounds += start, stop

    def __contains__(self, document: int) -> bool:
        return bisect_right(self._bounds, document) % 2 == 1

    def covers(self, ids: range) -> bool:
        place = bisect_right(self._bounds, ids.start)
        return place % 2 == 1 and ids.stop <= self._bounds[place]

    def lacking(self, ids: range) -> Iterator[range]:
        """Those of these that are not in it."""
        low, high = bisect_right(self._bounds, ids.start), bisect_left(self._bounds, ids.stop)
        points = [ids.start, *self._bounds[low:high], ids.stop][low % 2 :]
        return ranges_in(points)

    def __sub__(self, other: "IdSet") -> "IdSet":
        points = sorted({*self._bounds, *other._bounds})
        pieces = map(range, points, points[1:])
        return IdSet(ids for ids in pieces if ids.start in self and ids.start not in other)

    def __iter__(self) -> Iterator[int]:
        return (document for ids in self.ranges() for document in ids)

    def ranges(self) -> Iterator[range]:
        return ranges_in(self._bounds)
