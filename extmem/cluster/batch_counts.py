"""Count on a Dask cluster. A worker keeps the same segments, and so their pages, between calls."""

import pickle
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

from extmem.cluster.client import POLL_SECONDS, cluster_errors, workers_of
from extmem.search.batches.planner import count_batch
from extmem.search.batches.task import Task
from extmem.snapshot.opener import reopen_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.extras import require

if TYPE_CHECKING:
    from distributed import Client, Future


def count_on_cluster(
    client: "Client", snapshot: Snapshot, patterns: Sequence[bytes], task: Task
) -> list[int]:
    # A query that has to find each hit needs all the segments, so the workers share its patterns.
    size = len(snapshot.segments) if task.query.is_plain else len(patterns)
    if not snapshot.segments or not patterns:
        return [0] * len(patterns)
    with cluster_errors():
        workers = workers_of(client)[:size]
        bounds = [size * number // len(workers) for number in range(len(workers) + 1)]
        job = _Job(snapshot, patterns, task)
        runs = dict(zip(workers, pairwise(bounds), strict=True))
        futures = {
            worker: client.submit(job, *run, workers=[worker], allow_other_workers=True, pure=False)
            for worker, run in runs.items()
        }
        while not _are_done(client, list(futures.values())):
            # A task that names a dead worker may never run again, so another takes its place.
            for worker in runs.keys() - set(workers_of(client)):
                futures[worker] = client.submit(job, *runs.pop(worker), pure=False)
        return [sum(counts) for counts in zip(*client.gather(list(futures.values())), strict=True)]


def _are_done(client: "Client", futures: "list[Future[list[int]]]") -> bool:
    try:
        with client.as_current():
            require("distributed", "dask").wait(futures, POLL_SECONDS)
    except TimeoutError:
        return False
    return True


class _Job:
    """An object, because Dask would look through a list of patterns for its own keys."""

    def __init__(self, snapshot: Snapshot, patterns: Sequence[bytes], task: Task) -> None:
        self._address, self._patterns, self._task = pickle.dumps(snapshot.address), patterns, task

    def __call__(self, start: int, stop: int) -> list[int]:
        snapshot, patterns, task = _opened(self._address), self._patterns, self._task
        if task.query.is_plain:
            return count_batch(snapshot, patterns, task._replace(part=slice(start, stop)), jobs=1)
        counts = count_batch(snapshot, patterns[start:stop], task, jobs=1)
        return [0] * start + counts + [0] * (len(patterns) - stop)


@lru_cache(maxsize=2)
def _opened(address: bytes) -> Snapshot:
    return reopen_snapshot(*pickle.loads(address))
