"""Run queries one by one, and sum up what they cost."""

import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean, median
from typing import Any

from extmem.bench.workloads import Passage
from extmem.errors import UsageError
from extmem.index import Index
from extmem_storage.pager import Access


def run_queries(
    index: Index,
    operation: str,
    queries: Sequence[bytes] | Sequence[Passage],
    *,
    cold: bool = True,
    evict: bool = False,
    trace: Callable[[int, Access], object] | None = None,
    first_number: int = 0,
) -> dict[str, Any]:
    """`cold` empties the index's cache before each query, and `evict` the operating system's."""
    ask, results, phases = _OPERATIONS[operation], 0, Counter[str]()
    costs: dict[str, list[float]] = {"pages": [], "rounds": [], "microseconds": []}
    with index._snapshot.pager.unmeasured():  # whatever a first query imports is not its cost
        ask(index, queries[0])
    for number, query in enumerate(queries, first_number):
        if evict:
            evict_files(index.path)
        with index.measure(cold, trace=trace and partial(trace, number)) as io:
            start = time.perf_counter()
            results += ask(index, query)
            costs["microseconds"].append((time.perf_counter() - start) * 1e6)
        costs["pages"].append(io.pages)
        costs["rounds"].append(io.rounds)
        phases.update(io.by_phase)
    summary: dict[str, Any] = {"queries": len(queries), "results_mean": results / len(queries)}
    for name, values in costs.items():
        values.sort()
        summary[f"{name}_mean"], summary[f"{name}_median"] = fmean(values), median(values)
        summary[f"{name}_p99"] = values[-(-99 * len(values) // 100) - 1]
    summary["pages_by_phase"] = {phase: pages / len(queries) for phase, pages in phases.items()}
    return summary


def evict_files(path: str | os.PathLike[str]) -> None:
    """Drop a file or a tree from the operating system's cache, but for what is mapped."""
    if not hasattr(os, "posix_fadvise"):
        raise UsageError("this system cannot drop a file from its cache; leave out --evict")
    below = [
        os.path.join(directory, name) for directory, _, names in os.walk(path) for name in names
    ]
    os.sync()  # what is not yet written cannot be dropped
    for name in filter(os.path.isfile, below or [os.fspath(path)]):
        with open(name, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


_OPERATIONS: dict[str, Callable[[Index, Any], int]] = {
    "count": lambda index, pattern: index.count(pattern),
    "locate": lambda index, pattern: len(index.locate(pattern)),
    "extract": lambda index, passage: sum(len(index.extract(*part)) for part in passage),
}
