"""A uniform sample of the hits, without replacement.

Each draw picks a match of any view with the same chance. One that is deleted, false, unwanted or
drawn before is rejected, which leaves the others equally likely. If too many draws would be needed,
all the hits are found instead. That does not depend on which were drawn, so it adds no bias.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate
from random import Random
from typing import TYPE_CHECKING

from extmem.kinds.matcher import Matcher
from extmem.kinds.searcher import Pool, ScanIsCheaper
from extmem.results.hits import Hits, in_order, joined
from extmem.search.locator import Locator
from extmem.search.views import views_of
from extmem.search.views.segment_search import SegmentSearch
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

# A draw reads about so many pages. Finding all the hits reads at most one for each.
PAGES_A_DRAW = 6


def sample(
    snapshot: Snapshot, matcher: Matcher, chosen: "Filter | None", size: int, rng: Random
) -> Hits:
    keep = chosen.keep if chosen else lambda hits: hits
    found = None if size else joined([])
    with suppress(ScanIsCheaper):
        if found is None and not matcher.is_inexact:
            found = _by_draws(snapshot, matcher, size, rng, keep)
    if found is None:
        found = _of_all(map(keep, Locator(snapshot, matcher, chosen).batches()), size, rng)
    return in_order(found)


def _by_draws(
    snapshot: Snapshot, matcher: Matcher, size: int, rng: Random, keep: Callable[[Hits], Hits]
) -> Hits | None:
    def draw(search: SegmentSearch, pool: Pool, count: int) -> Search[Hits]:
        matches = bytearray((yield from pool.draw(count, rng)))
        return (yield from search.hits(search.without_false(matches)))

    searches = [view.search(matcher) for view in views_of(snapshot)]
    each = snapshot.pager.run(snapshot.together(search.pools() for search in searches))
    if None in each:
        return None
    pools = [(s, pool) for s, own in zip(searches, each, strict=True) for pool in own or ()]
    ends = list(accumulate(pool.size for _, pool in pools))
    pages = sum(entry.pages for entry in snapshot.manifest.entries)
    left, drawn = min(ends[-1] if ends else 0, pages) // PAGES_A_DRAW, 0
    found: dict[tuple[int, int], Hits] = {}
    while lacking := size - len(found):
        if (count := lacking * (drawn + 1) // (len(found) + 1)) > left:
            return None
        counts = Counter(rng.choices(range(len(pools)), cum_weights=ends, k=count))
        draws = (draw(*pools[number], counts[number]) for number in sorted(counts))
        hits = keep(joined(snapshot.pager.run(snapshot.together(draws))))
        new = {place: at for at, place in enumerate(hits) if place not in found}
        for place in rng.sample(sorted(new), min(lacking, len(new))):
            found[place] = hits[new[place] : new[place] + 1]
        left, drawn = left - count, drawn + count
    return joined(list(found.values()))


def _of_all(batches: Iterator[Hits], size: int, rng: Random) -> Hits:
    """Give each hit a random key, and keep those with the least."""
    from extmem._util.whole_numpy import np

    keys_for = np.random.default_rng(rng.getrandbits(128)).random
    parts: list[Hits] = []
    keys, held, bound = [np.empty(0)], 0, 1.0

    def least() -> tuple[Hits, "np.ndarray[tuple[int], np.dtype[np.float64]]"]:
        every = np.concatenate(keys)
        chosen = np.argsort(every)[:size]
        return joined(parts)[chosen], every[chosen]

    for hits in batches:
        new = keys_for(len(hits))
        parts.append(hits[new < bound])
        keys.append(new[new < bound])
        if (held := held + len(parts[-1]) + 1) > 2 * size + 1024:
            kept, own = least()
            parts, keys, held = [kept], [own], len(kept)
            bound = own[-1] if len(kept) == size else bound
    return least()[0]
