"""Choose between a scan and the hits of the rarest literals, at little more than a scan's cost."""

from collections.abc import Callable

from extmem.kinds.matcher import Matcher
from extmem.search import costs
from extmem.search.counts import count_many
from extmem.search.grep.patterns import LinePatterns
from extmem.search.grep.syntax import Need
from extmem.search.matchers import finds_any_bytes
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.snapshot.snapshot import Snapshot

# Counting the literals may take this share of a scan's time, and so may finding their hits.
_SHARE = 0.2
# Their positions are held, and sorted.
_MOST_HITS_A_SEGMENT = 1 << 22
_LONGEST = 256  # characters of a literal that are looked up


def rarest_literals(
    snapshot: Snapshot, expression: LinePatterns, matcher_for: Callable[[Query], Matcher]
) -> list[Query] | None:
    """Literals of which each match has one; None if none are rare enough."""
    ignores_case, encoding = expression.ignores_case, expression.encoding
    if not finds_any_bytes(snapshot) or (ignores_case and encoding != "utf-8"):
        return None
    views = views_of(snapshot)
    scan = costs.of_sifting(sum(view.length for view in views), snapshot.manifest.spec)
    allowance = int(_SHARE * scan) if scan > costs.INSTANT else costs.NEGLIGIBLE

    def spelled(need: Need) -> dict[str, bytes]:
        return {text: text[:_LONGEST].encode(encoding, "surrogatepass") for text in _literals(need)}

    for need in (expression.need, _longest(expression.need)):
        counts_each = len(views) * (costs.COUNTS_A_CASELESS if ignores_case else 1)
        if counts_each * costs.of_counts((literals := spelled(need)).values()) <= allowance:
            break
    else:
        return None
    pages = sum(view.pages for view in views)
    most = min(costs.most_found_in(allowance, pages), _MOST_HITS_A_SEGMENT * len(views))
    queries = [Query(own, ignores_case) for own in literals.values()]
    if snapshot.crew is None:  # the search then has the spellings that the count has found
        counts = count_many(snapshot, map(matcher_for, queries), enough=most + 1)
    else:
        from extmem.search.batches.planner import count_batch
        from extmem.search.batches.task import Task

        task = Task(Query(ignore_case=ignores_case), most + 1)
        counts = count_batch(snapshot, [*literals.values()], task, 1)
    found = {text: {own: n} for text, own, n in zip(literals, queries, counts, strict=True)}

    def best(need: Need | str) -> dict[Query, int] | None:
        if isinstance(need, str):
            return found[need]
        known = [part for part in map(best, need.parts) if part is not None]
        if need.every:
            return min(known, key=lambda counts: sum(counts.values()), default=None)
        if len(known) < len(need.parts):
            return None
        return {query: n for part in known for query, n in part.items()}

    if (chosen := best(need)) is None or sum(chosen.values()) > most:
        return None
    return [query for query, count in chosen.items() if count]


def _longest(need: Need) -> Need:
    """Where all of several parts are needed, only the one whose shortest literal is longest."""
    parts = [part if isinstance(part, str) else _longest(part) for part in need.parts]
    if need.every and parts:
        parts = [max(parts, key=lambda part: min(map(len, _literals(part)), default=0))]
    return Need(need.every, parts)


def _literals(need: Need | str) -> set[str]:
    return {need} if isinstance(need, str) else set().union(*map(_literals, need.parts))
