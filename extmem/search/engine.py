"""One query put to one snapshot. Every way to ask for its hits starts here."""

from collections.abc import Iterable, Iterator
from operator import index as as_integer
from typing import TYPE_CHECKING, NamedTuple

from extmem.errors import PatternError, UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.hits import Hits, first_of, in_order, joined
from extmem.search import counts
from extmem.search.locator import Locator
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.results.hits import Int64s
    from extmem.search.fields.filter import Filter

_MANY = 1 << 40


def engine_for(snapshot: Snapshot, query: Query) -> "Engine":
    return Engine(snapshot, matcher_for(snapshot, query), filter_for(snapshot, query))


def engines_for(snapshot: Snapshot, query: Query, patterns: Iterable[bytes]) -> Iterator["Engine"]:
    """They share one filter, so that a slice is worked out only once."""
    chosen = filter_for(snapshot, query)
    return (Engine(snapshot, each, chosen) for each in matchers_for(snapshot, query, patterns))


def matchers_for(snapshot: Snapshot, query: Query, patterns: Iterable[bytes]) -> Iterator[Matcher]:
    for place, pattern in enumerate(patterns):
        try:
            matcher = matcher_for(snapshot, query.of(pattern))
        except UsageError as error:
            raise PatternError(place, str(error)) from None
        yield matcher


def filter_for(snapshot: Snapshot, query: Query) -> "Filter | None":
    if not query.is_filtered:
        return None
    from extmem.search.fields.filter import Filter

    return Filter(snapshot.located(), query)


def chosen_ids(snapshot: Snapshot, query: Query) -> "Iterator[Int64s]":
    """The documents that a query's `where` and `under` take, in ascending batches."""
    from extmem.search.fields.filter import Filter

    return Filter(snapshot, query).chosen_ids()


class Engine(NamedTuple):
    snapshot: Snapshot
    matcher: Matcher
    filter: "Filter | None" = None

    def total(self) -> int:
        if self.filter is None:
            return counts.count(self.snapshot, self.matcher)
        return sum(map(self.filter.count, self._locator.large_batches()))

    def has_hits(self) -> bool:
        if self.filter is None:
            return counts.contains(self.snapshot, self.matcher)
        return any(self._kept(self._locator.early_batches(64)))

    def documents_of_hits(self) -> "Iterator[Int64s]":
        """Each hit's document, in large batches."""
        return (hits.documents for hits in self._kept(self._locator.large_batches()))

    def batches(self, ordered: bool = False) -> Iterator[Hits]:
        locator = self._locator
        return self._kept(locator.ordered_batches() if ordered else locator.batches())

    def hits(self, limit: int | None, ordered: bool, after: tuple[int, int] | None) -> Hits:
        is_a_page = after is not None or (ordered and limit)
        return self._page(limit, after) if is_a_page else self.any_hits(limit)

    def any_hits(self, limit: int | None) -> Hits:
        if self.filter is None:
            locator = self._locator
            return locator.all() if limit is None else locator.first(limit)
        if limit is None:
            return in_order(joined(list(self._kept(self._locator.large_batches()))))
        return first_of(self._kept(self._locator.early_batches(64)), limit)

    def _page(self, limit: int | None, after: tuple[int, int] | None) -> Hits:
        from extmem.search.next_hits import BEFORE_ALL, HitsAfter, first_page

        wanted = _MANY if limit is None else limit
        batches = self._kept(iter(HitsAfter(*self, after or BEFORE_ALL, wanted)))
        return first_page(batches, wanted, self.matcher.tag_bits > 0)

    def sample(self, size: int, seed: int | None) -> Hits:
        from random import Random

        from extmem.search.sample import sample

        return sample(*self, size, Random(seed and as_integer(seed)))

    @property
    def _locator(self) -> Locator:
        return Locator(*self)

    def _kept(self, batches: Iterator[Hits]) -> Iterator[Hits]:
        return batches if self.filter is None else filter(None, map(self.filter.keep, batches))
