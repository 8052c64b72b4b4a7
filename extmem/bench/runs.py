"""Run queries one by one, and sum up what they cost."""

import os
import resource
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean, median
from typing import Any, NamedTuple

from extmem.bench.devices import Device
from extmem.bench.workloads import Passage
from extmem.errors import UsageError
from extmem.index import Index
from extmem_storage import Access, ReplayTrace
from extmem_storage._mapping import release_all

MODELLED = "modelled_microseconds"


class Cost(NamedTuple):
    """Of one query."""

    results: int
    measures: dict[str, float]
    by_phase: dict[str, int]


def costs_of(
    index: Index,
    operation: str,
    queries: Sequence[bytes] | Sequence[Passage],
    *,
    cold: bool = True,
    evict: bool = False,
    device: Device | None = None,
    trace: Callable[[int, Access], object] | None = None,
    replay_trace: ReplayTrace | None = None,
    first_number: int = 0,
) -> Iterator[Cost]:
    """`cold` empties the index's cache before each query, and `evict` the operating system's."""
    ask, page_size = _OPERATIONS[operation], index.info()["page_size"]
    with index.unmeasured():  # whatever a first query imports is not its cost
        ask(index, queries[0])
    for number, query in enumerate(queries, first_number):
        if evict:
            evict_files(index.path)
        own_trace = trace and partial(trace, number)
        with index.measure(cold, trace=own_trace, replay_trace=replay_trace) as io:
            read_before, start = _read_by_the_system(), time.perf_counter()
            results = ask(index, query)
            seconds, read = time.perf_counter() - start, _read_by_the_system() - read_before
        measures = {"pages": io.pages, "rounds": io.rounds, "microseconds": 1e6 * seconds}
        if device is not None:
            measures[MODELLED] = 1e6 * device.seconds(io, page_size)
        if evict:
            measures |= {"counted_bytes": io.pages * page_size, "system_bytes": read}
        yield Cost(results, measures, io.by_phase)


def summed_up(costs: Sequence[Cost]) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "queries": len(costs),
        "results_mean": fmean(c.results for c in costs),
    }
    for name in costs[0].measures:
        values = sorted(cost.measures[name] for cost in costs)
        summary[f"{name}_mean"], summary[f"{name}_median"] = fmean(values), median(values)
        summary[f"{name}_p99"] = values[-(-99 * len(values) // 100) - 1]
    phases = sum((Counter(cost.by_phase) for cost in costs), Counter[str]())
    summary["pages_by_phase"] = {phase: pages / len(costs) for phase, pages in phases.items()}
    return summary


def run_queries(
    index: Index, operation: str, queries: Sequence[bytes], **how: Any
) -> dict[str, Any]:
    return summed_up(list(costs_of(index, operation, queries, **how)))


def evict_files(path: str | os.PathLike[str]) -> None:
    """Drop a file or a tree from the operating system's cache, but for what others have mapped."""
    if not hasattr(os, "posix_fadvise"):
        raise UsageError("this system cannot drop a file from its cache; leave out --evict")
    below = [
        os.path.join(directory, name) for directory, _, names in os.walk(path) for name in names
    ]
    release_all()
    os.sync()  # what is not yet written cannot be dropped
    for name in filter(os.path.isfile, below or [os.fspath(path)]):
        with open(name, "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _read_by_the_system() -> int:
    """The bytes that this process has had fetched from a disk."""
    return 512 * resource.getrusage(resource.RUSAGE_SELF).ru_inblock


_OPERATIONS: dict[str, Callable[[Index, Any], int]] = {
    "count": lambda index, pattern: index.count(pattern),
    "locate": lambda index, pattern: len(index.locate(pattern)),
    "grep": lambda index, expression: sum(1 for _ in index.grep(expression, line_numbers=False)),
    "extract": lambda index, passage: sum(len(index.extract(*part)) for part in passage),
}
