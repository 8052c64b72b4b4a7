"""Answer a batch in the way that costs least."""

from collections import deque
from collections.abc import Callable, Sequence
from operator import add
from typing import TypeAlias

from extmem.search import costs
from extmem.search.batches.look_ups import by_index
from extmem.search.batches.task import Task
from extmem.search.engine import matchers_for
from extmem.search.matchers import exact_strands, finds_any_bytes
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.snapshot.crew import Advance
from extmem.snapshot.shares import answers, summed
from extmem.snapshot.snapshot import Snapshot

Progress: TypeAlias = Callable[[int, int], object]  # takes the patterns done, and their number

# A pass looks closer wherever its shortest pattern could start, so a few short ones slow it down.
_SHORT = 8
# A pass holds about 400 bytes for each pattern, so a larger batch is taken in parts.
_MOST_AT_ONCE = 2_000_000


def check(snapshot: Snapshot, patterns: Sequence[bytes], query: Query) -> None:
    """Raise `PatternError` for the first pattern that cannot be searched for."""
    is_simple = not (query.prefix or query.is_approximate)
    if not (is_simple and finds_any_bytes(snapshot) and all(patterns)):
        deque(matchers_for(snapshot, query._replace(ignore_case=False), patterns), maxlen=0)


def count_batch(
    snapshot: Snapshot,
    patterns: Sequence[bytes],
    task: Task,
    jobs: int,
    progress: Progress | None = None,
) -> list[int]:
    def advance(share: float) -> None:
        if progress is not None:
            progress(int(share * len(patterns)), len(patterns))

    return summed(answers(snapshot, _count, patterns, task, jobs, advance=advance))


def _count(
    snapshot: Snapshot, patterns: Sequence[bytes], task: Task, jobs: int, advance: Advance
) -> list[int]:
    counts, jobs = list[int](), snapshot.cores or jobs
    if plain := _as_plain_strands(snapshot, patterns, task.query):
        counts = _count(snapshot, plain[0], task._replace(query=plain[1]), jobs, advance)
        return list(map(add, counts[::2], counts[1::2]))
    while part := patterns[len(counts) : len(counts) + _MOST_AT_ONCE]:
        bounds = len(counts) / len(patterns), (len(counts) + len(part)) / len(patterns)
        distinct, in_part = list(dict.fromkeys(part)), _within(advance, *bounds)
        known, done = _by_one_pass(snapshot, distinct, task, jobs, in_part)
        rest = [pattern for pattern in distinct if pattern not in known]
        found = by_index(snapshot, rest, task, jobs, _within(in_part, done, 1))
        known.update(zip(rest, found, strict=True))
        advance(bounds[1])
        counts += map(known.__getitem__, part)
    return counts


def _as_plain_strands(
    snapshot: Snapshot, patterns: Sequence[bytes], query: Query
) -> tuple[list[bytes], Query] | None:
    """Both strands of each, and the query for those, if they can share a pass as any others do."""
    if not query.dna:
        return None
    each = [exact_strands(snapshot, query.of(pattern)) for pattern in patterns]
    if len(found := list(filter(None, each))) < len(each) or not found:
        return None
    strands = [strand for pair, _ in found for strand in pair]
    return strands, query._replace(dna=False, ignore_case=found[0][1])


def _by_one_pass(
    snapshot: Snapshot, patterns: list[bytes], task: Task, jobs: int, advance: Advance
) -> tuple[dict[bytes, int], float]:
    """The counts that a pass settles, if one pays; and the share of the work that it stood for.

    A pass knows nothing of documents, so with a filter it settles only absent patterns.
    """
    views, query = views_of(snapshot), task.query
    if query.is_approximate:
        return {}, 0

    def cost(passed: int, has_short: bool) -> int:
        rest = costs.of_lookups(snapshot, views, len(patterns) - passed, query.ignore_case)
        length = sum(view.length for view in views)
        return rest + costs.of_a_pass(snapshot, length, passed, has_short, query.ignore_case)

    least = costs.of_lookups(snapshot, views, len(patterns), query.ignore_case)
    if not finds_any_bytes(snapshot) or least <= max(cost(len(patterns), False), costs.NEGLIGIBLE):
        return {}, 0
    from extmem.search.batches.one_pass import count_in_one_pass
    from extmem.search.batches.tally import Tally, probe_of

    probes = {p: probe for p in patterns if (probe := probe_of(p, query.ignore_case))}
    long = {pattern: probe for pattern, probe in probes.items() if len(probe) >= _SHORT}
    total, probes = min(
        (cost(len(long), False), long), (cost(len(probes), True), probes), key=lambda way: way[0]
    )
    if not probes or total >= least:
        return {}, 0
    settled = sum(len(pattern) == len(probe) for pattern, probe in probes.items())
    share = total / (total + least * (len(patterns) - settled) / len(patterns))
    tally = Tally(list(probes.values()), query.ignore_case)
    count_in_one_pass(views, tally, jobs, _within(advance, 0, share))
    totals = tally.totals()
    return {
        pattern: count
        for pattern, probe in probes.items()
        if not (count := totals[probe]) or (len(pattern) == len(probe) and query.is_plain)
    }, share


def _within(advance: Advance, start: float, stop: float) -> Advance:
    return lambda share: advance(start + (stop - start) * share)
