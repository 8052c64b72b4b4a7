"""An engine that puts its query to each share of the segments, and merges what they answer."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from operator import index as as_integer
from random import Random
from typing import Any, NamedTuple

from extmem.results.hits import Hits, Int64s, first_of, interleaved, merged
from extmem.search.engine import Engine, engine_for
from extmem.search.next_hits import first_page
from extmem.search.query import Query
from extmem.snapshot.shares import across, answers
from extmem.snapshot.snapshot import Snapshot

_Place = tuple[int, int]  # at which a segment starts. It is the same in every process.


class SharedEngine(NamedTuple):
    """It has the methods of an `Engine`."""

    snapshot: Snapshot
    query: Query
    has_tags: bool

    @classmethod
    def of(cls, snapshot: Snapshot, query: Query) -> "SharedEngine":
        """What cannot be searched for is refused here, before anything is sent."""
        return cls(snapshot, query, engine_for(snapshot, query).matcher.tag_bits > 0)

    def total(self) -> int:
        return sum(self._answers("total"))

    def has_hits(self) -> bool:
        return any(self._answers("has_hits"))

    def documents_of_hits(self) -> Iterator[Int64s]:
        return across(self.snapshot, _asked, self.query, "documents_of_hits")

    def batches(self, ordered: bool = False) -> Iterator[Hits]:
        merge = interleaved if ordered else _in_turn
        return across(self.snapshot, _asked, self.query, "batches", ordered, merge=merge)

    def hits(self, limit: int | None, ordered: bool, after: tuple[int, int] | None) -> Hits:
        each = filter(None, self._answers("hits", limit, ordered, after))
        if limit is None:
            return merged(list(each))
        if ordered or after is not None:
            return first_page(iter([*filter(None, [merged(list(each))])]), limit, self.has_tags)
        return first_of(each, limit)

    def sample(self, size: int, seed: int | None) -> Hits:
        """Each segment's part is drawn by its count, so the shares do not change the result."""
        counts = sorted(across(self.snapshot, _counts, self.query))
        rng, ends = Random(seed and as_integer(seed)), [*accumulate(n for _, n in counts)]
        drawn = rng.sample(range(ends[-1]), min(size, ends[-1]))
        sizes = Counter(counts[bisect_right(ends, number)][0] for number in drawn)
        wanted = {place: (sizes[place], rng.getrandbits(64)) for place in sorted(sizes)}
        parts = sorted(across(self.snapshot, _samples, self.query, wanted), key=lambda p: p[0])
        return merged([hits for _, hits in parts])

    def _answers(self, method: str, *arguments: Any) -> Iterator[Any]:
        return answers(self.snapshot, _asked, self.query, method, *arguments)


def _asked(share: Snapshot, query: Query, method: str, *arguments: Any) -> Any:
    return getattr(engine_for(share, query), method)(*arguments)


def _of_each_segment(share: Snapshot, query: Query) -> Iterator[tuple[_Place, Engine]]:
    engine = engine_for(share, query)
    for segment in share.searched:
        place = segment.documents.first.id, segment.documents.first_offset
        yield place, engine._replace(snapshot=share.but(searched=[segment]))


def _counts(share: Snapshot, query: Query) -> list[tuple[_Place, int]]:
    return [(place, engine.total()) for place, engine in _of_each_segment(share, query)]


def _samples(
    share: Snapshot, query: Query, wanted: dict[_Place, tuple[int, int]]
) -> list[tuple[_Place, Hits]]:
    engines = _of_each_segment(share, query)
    return [(place, engine.sample(*wanted[place])) for place, engine in engines if place in wanted]


def _in_turn(streams: list[Iterator[Hits]]) -> Iterable[Hits]:
    """A batch of each, so that none of them has to wait."""
    while taken := [(own, hits) for own in streams if (hits := next(own, None)) is not None]:
        streams = [own for own, _ in taken]
        yield from (hits for _, hits in taken)
