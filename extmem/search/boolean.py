"""Which documents hold all of some patterns, any of others, and none of a third kind."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.results.hits import Hits, Int64s, joined
from extmem.search.counts import count_many
from extmem.search.engine import filter_for
from extmem.search.locator import Locator
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot

Locate = Callable[[bytes], Iterator[Hits]]


def search(
    snapshot: Snapshot,
    query: Query,
    every: list[bytes],
    some: list[bytes],
    none: list[bytes],
    within: int | None,
    limit: int | None,
) -> list[int]:
    def locate(pattern: bytes) -> Iterator[Hits]:
        return Locator(snapshot, matcher_for(snapshot, query.of(pattern)), chosen).batches()

    if not (every or some or none):
        raise UsageError("the search is empty; give a pattern in all, any or none")
    if len(every := list(dict.fromkeys(every))) > 1:  # exact counts are enough to order them
        counts = count_many(snapshot, (matcher_for(snapshot, Query(pattern)) for pattern in every))
        every.sort(key=dict(zip(every, counts, strict=True)).__getitem__)
    chosen = filter_for(snapshot, query)
    groups = [[pattern] for pattern in every] + [some] * bool(some)
    found = _documents(snapshot, groups, none, within, locate)
    return list((found[chosen.passes(found)] if chosen else found)[:limit].tolist())


def _documents(
    snapshot: Snapshot,
    groups: Sequence[Sequence[bytes]],
    none: Sequence[bytes],
    within: int | None,
    locate: Locate,
) -> Int64s:
    """A document must hold one pattern of each group. The groups come rarest first."""
    found: Int64s | None = None
    for group in groups:
        holding = _documents_with(group, locate)
        found = holding if found is None else np.intersect1d(found, holding, assume_unique=True)
        if not len(found):
            return found
    if found is None:
        found = np.fromiter(chain.from_iterable(snapshot.live_ids()), np.int64)
    if none:
        found = np.setdiff1d(found, _documents_with(none, locate), assume_unique=True)
    if within is not None and len(groups) > 1 and len(found):
        found = _close_together([_hits_in(found, group, locate) for group in groups], within)
    return found


def _documents_with(patterns: Sequence[bytes], locate: Locate) -> Int64s:
    parts, pending = [np.empty(0, np.int64)], 0
    for hits in (hits for pattern in patterns for hits in locate(pattern)):
        parts.append(_distinct(hits.documents))
        if (pending := pending + len(parts[-1])) > max(len(parts[0]), 1 << 16):
            parts, pending = [_distinct(np.sort(np.concatenate(parts)))], 0
    return _distinct(np.sort(np.concatenate(parts)))


def _distinct(ascending: Int64s) -> Int64s:
    """`numpy.unique` takes several times as long, since it cannot know that they ascend."""
    is_new = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_new[1:])
    return ascending[is_new]


def _hits_in(documents: Int64s, patterns: Sequence[bytes], locate: Locate) -> Hits:
    batches = (hits for pattern in patterns for hits in locate(pattern))
    return joined([hits[np.isin(hits.documents, documents)] for hits in batches])


def _close_together(groups: list[Hits], within: int) -> Int64s:
    """A hit reaches from its start to `within` past its end. Some start must be in reach of all."""
    everything = joined(groups)
    documents = np.unique(everything.documents)
    extent = int((everything.offsets + everything.lengths).max())
    within = min(within, extent)

    def places(hits: Hits) -> Int64s:
        return np.searchsorted(documents, hits.documents) * (2 * extent + 1) + hits.offsets

    points = places(everything)
    reached = np.ones(len(points), bool)
    for hits in groups:
        starts = places(hits)
        begun = np.searchsorted(np.sort(starts), points, "right")
        reached &= begun > np.searchsorted(np.sort(starts + hits.lengths + within), points, "left")
    return np.unique(everything.documents[reached])
