"""Answer a batch in the way that costs least."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from extmem.errors import PatternError, UsageError
from extmem.search import costs
from extmem.search.batches.batch import Advance, Batch
from extmem.search.batches.helper_processes import by_index
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.snapshot.snapshot import Snapshot

Progress: TypeAlias = Callable[[int, int], object]  # takes the patterns done, and their number

# A pass looks closer wherever its shortest pattern could start, so a few short ones slow it down.
_SHORT = 8
# A pass holds about 400 bytes for each pattern, so a larger batch is taken in parts.
_MOST_AT_ONCE = 2_000_000


def check(snapshot: Snapshot, patterns: Sequence[bytes], batch: Batch) -> None:
    """Raise `PatternError` for the first pattern that cannot be searched for."""
    all_will_do = finds_any_bytes(snapshot) and not batch.prefix and all(patterns)
    for place, pattern in enumerate(() if all_will_do else patterns):
        try:
            matcher_for(snapshot, pattern, prefix=batch.prefix)
        except UsageError as error:
            raise PatternError(place, str(error)) from None


def count_batch(
    snapshot: Snapshot,
    patterns: Sequence[bytes],
    batch: Batch,
    jobs: int,
    progress: Progress | None = None,
) -> list[int]:
    def advance(share: float) -> None:
        if progress is not None:
            progress(len(counts) + int(share * len(part)), len(patterns))

    counts: list[int] = []
    while part := patterns[len(counts) : len(counts) + _MOST_AT_ONCE]:
        distinct = list(dict.fromkeys(part))
        known, done = _by_one_pass(snapshot, distinct, batch, jobs, advance)
        rest = [pattern for pattern in distinct if pattern not in known]
        found = by_index(snapshot, rest, batch, jobs, _within(advance, done, 1))
        known.update(zip(rest, found, strict=True))
        advance(1)
        counts += map(known.__getitem__, part)
    return counts


def _by_one_pass(
    snapshot: Snapshot, patterns: list[bytes], batch: Batch, jobs: int, advance: Advance
) -> tuple[dict[bytes, int], float]:
    """The counts that a pass settles, if one pays; and the share of the work that it stood for."""
    segments = batch.segments(snapshot)

    def cost(passed: int, has_short: bool) -> int:
        rest = costs.of_lookups(snapshot, segments, len(patterns) - passed, batch.ignore_case)
        return rest + costs.of_a_pass(snapshot, segments, passed, has_short, batch.ignore_case)

    least = costs.of_lookups(snapshot, segments, len(patterns), batch.ignore_case)
    if not finds_any_bytes(snapshot) or least <= max(cost(len(patterns), False), costs.NEGLIGIBLE):
        return {}, 0
    from extmem.search.batches.one_pass import count_in_one_pass
    from extmem.search.batches.tally import Tally, probe_of

    probes = {p: probe for p in patterns if (probe := probe_of(p, batch.ignore_case))}
    long = {pattern: probe for pattern, probe in probes.items() if len(probe) >= _SHORT}
    total, probes = min(
        (cost(len(long), False), long), (cost(len(probes), True), probes), key=lambda way: way[0]
    )
    if not probes or total >= least:
        return {}, 0
    settled = sum(len(pattern) == len(probe) for pattern, probe in probes.items())
    share = total / (total + least * (len(patterns) - settled) / len(patterns))
    tally = Tally(list(probes.values()), batch.ignore_case)
    count_in_one_pass(snapshot, segments, tally, jobs, _within(advance, 0, share))
    totals = tally.totals()
    return {
        pattern: count
        for pattern, probe in probes.items()
        if not (count := totals[probe]) or len(pattern) == len(probe)
    }, share


def _within(advance: Advance, start: float, stop: float) -> Advance:
    return lambda share: advance(start + (stop - start) * share)
