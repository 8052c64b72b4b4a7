"""One pattern put to one snapshot, perhaps only for some of its documents."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from extmem.kinds.matcher import Matcher
from extmem.results.hits import Hits, first_of, in_order, joined
from extmem.search import counts
from extmem.search.locator import Locating
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.metadata_filter import Filter

_MANY = 1 << 40


class Question(NamedTuple):
    snapshot: Snapshot
    matcher: Matcher
    filter: "Filter | None" = None

    def total(self) -> int:
        if self.filter is None:
            return counts.count(self.snapshot, self.matcher)
        return sum(map(len, self.batches()))

    def has_hits(self) -> bool:
        if self.filter is None:
            return counts.contains(self.snapshot, self.matcher)
        return any(self.batches())

    def batches(self, ordered: bool = False) -> Iterator[Hits]:
        locating = Locating(self.snapshot, self.matcher)
        return self._kept(locating.ordered_batches() if ordered else locating.batches())

    def any_hits(self, limit: int | None) -> Hits:
        if self.filter is None:
            locating = Locating(self.snapshot, self.matcher)
            return locating.all() if limit is None else locating.first(limit)
        if limit is None:
            return in_order(joined(list(self.batches())))
        return first_of(self._kept(Locating(self.snapshot, self.matcher).early_batches(64)), limit)

    def page(self, limit: int | None, after: tuple[int, int] | None) -> Hits:
        from extmem.search.next_hits import BEFORE_ALL, first_page, hits_after

        wanted = _MANY if limit is None else limit
        batches = self._kept(hits_after(self.snapshot, self.matcher, after or BEFORE_ALL, wanted))
        return first_page(batches, wanted, self.matcher.is_inexact)

    def sample(self, size: int, seed: int | None) -> Hits:
        from random import Random

        from extmem.search.sample import sample

        keep = self.filter.keep if self.filter else lambda hits: hits
        return sample(self.snapshot, self.matcher, size, Random(seed), keep)

    def _kept(self, batches: Iterator[Hits]) -> Iterator[Hits]:
        return batches if self.filter is None else filter(None, map(self.filter.keep, batches))
