"""Count a batch by the index. Look-ups hold the GIL, so a long batch goes to helper processes."""

from collections.abc import Sequence

from extmem.search import costs
from extmem.search.batches.task import Task
from extmem.search.views import views_of
from extmem.snapshot.crew import Advance
from extmem.snapshot.shared_work import processes_for, shared
from extmem.snapshot.snapshot import Snapshot

# Progress is reported after each part, and a part ends in a few rounds that are not full.
_PART = 512
# A helper takes about a fifth of this to start.
WORTH_A_PROCESS = 600_000_000
_LEAST_CACHE = 64 << 20


def by_index(
    snapshot: Snapshot, patterns: Sequence[bytes], task: Task, jobs: int, advance: Advance
) -> list[int]:
    cost = costs.of_lookups(snapshot, views_of(snapshot), len(patterns), task.query.ignore_case)
    jobs = processes_for(snapshot, jobs, min(cost // WORTH_A_PROCESS, len(patterns)))
    cache = snapshot.address[1]
    places = [
        slice(start + first, start + jobs * _PART, jobs)
        for start in range(0, len(patterns), jobs * _PART)
        for first in range(min(jobs, len(patterns) - start))
    ]
    parts, share = map(patterns.__getitem__, places), max(cache // jobs, min(cache, _LEAST_CACHE))
    counts, done = [0] * len(patterns), 0
    for at, (part, found) in enumerate(shared(snapshot, task.counter, parts, jobs, share)):
        counts[places[at]] = found
        advance((done := done + len(part)) / len(patterns))
    return counts
