"""Count over all segments, in shared rounds."""

from collections import Counter
from collections.abc import Iterable, Iterator

from extmem.kinds.matcher import Matcher
from extmem.search.views import SegmentView, views_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, in_parts, together

# A batch keeps a result for each of its searches, and ends in a few rounds that are not full.
_SEARCHES_A_BATCH = 1 << 14
# `contains` asks so many in shared rounds, and the others only if none of those has the pattern.
_SEGMENTS_ASKED = 16


def count(snapshot: Snapshot, matcher: Matcher) -> int:
    if len(views := views_of(snapshot)) == 1:  # spare the scheduler's time
        search = views[0].search(matcher).count_by_type()
        return sum(snapshot.pager.run(search).values())
    return count_many(snapshot, [matcher])[0]


def contains(snapshot: Snapshot, matcher: Matcher) -> bool:
    parts = in_parts(views_of(snapshot), _SEGMENTS_ASKED)
    return any(count_many(snapshot, [matcher], part, enough=1)[0] for part in parts)


def count_many(
    snapshot: Snapshot,
    matchers: Iterable[Matcher],
    views: list[SegmentView] | None = None,
    enough: int | None = None,
) -> list[int]:
    """The matches that start in these views, or in any. A count may stop at `enough`."""
    views = views_of(snapshot) if views is None else views
    each, totals = len(views), list[int]()
    for part in in_parts(matchers, _SEARCHES_A_BATCH // (each + 1) + 1):
        searches = (search for m in part for search in _in_each(views, m, enough))
        counts = snapshot.pager.run(snapshot.together(searches))
        totals += [sum(counts[each * at : each * at + each]) for at in range(len(part))]
    return totals


def counting(snapshot: Snapshot, matcher: Matcher, enough: int | None = None) -> Search[int]:
    """`count`, as one of many searches that share their rounds."""
    searches = _in_each(views_of(snapshot), matcher, enough)
    return sum((yield from together(searches, width=8)))


def count_by_type(snapshot: Snapshot, matcher: Matcher) -> dict[str, int]:
    totals = Counter[str]()
    for view in views_of(snapshot):
        search = view.search(matcher).count_by_type()
        totals.update(snapshot.pager.run(search))
    for correction in ("across cuts", "in deleted documents"):  # these are listed last
        if correction in totals:
            totals[correction] = totals.pop(correction)
    return {matcher.only_type: totals.total()} if matcher.only_type else dict(totals)


def _in_each(
    views: list[SegmentView], matcher: Matcher, enough: int | None
) -> Iterator[Search[int]]:
    return (s.search(matcher).count(enough) for s in views)
