"""The terms that follow a phrase, over all segments.

The commonest are found by Fagin's threshold algorithm. Each segment names its own, and those are
counted everywhere. A term that none named has at most the sum of the least counts that they gave.
"""

from collections.abc import Iterable
from operator import itemgetter

from extmem.kinds.matcher import Followers, PhraseMatcher
from extmem.search.counts import count_many
from extmem.search.views import views_of
from extmem.search.views.followers import all_followers, unindexed_followers
from extmem.snapshot.snapshot import Snapshot

# Of a phrase that occurs no more often, all the followers cost less than counting a few everywhere.
_RARE = 256


def most_following(
    snapshot: Snapshot, phrase: PhraseMatcher, top: int | None, total: int
) -> Followers:
    """The phrase occurs `total` times."""
    run, views = snapshot.pager.run, views_of(snapshot)
    if not total or top == 0:
        return []
    if views[0].is_whole:
        return run(views[0].followers(phrase, top))
    if top is None or total <= _RARE:
        return ranked(run(all_followers(snapshot, phrase)).items())[:top]
    unindexed, counts, depth = (
        run(unindexed_followers(snapshot, phrase)),
        dict[bytes, int](),
        2 * top,
    )
    while True:
        lists = run(snapshot.together(view.followers(phrase, depth) for view in views))
        named = {term for found in lists for term, _ in found}.union(+unindexed)
        new = list(named - counts.keys())
        counts.update(zip(new, count_many(snapshot, map(phrase.then, new)), strict=True))
        best = ranked(counts.items())
        most_unnamed = sum(found[-1][1] for found in lists if len(found) == depth)
        if not most_unnamed or (len(best) >= top and best[top - 1][1] > most_unnamed):
            return best[:top]
        depth *= 4


def ranked(counts: Iterable[tuple[bytes, int]]) -> Followers:
    return sorted(sorted(filter(itemgetter(1), counts)), key=itemgetter(1), reverse=True)
