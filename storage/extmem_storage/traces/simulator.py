"""Put a trace's fetches to caches of several policies and sizes, in one reading of the file."""

import os
from array import array
from collections import Counter
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from extmem_storage._cache import PageCache
from extmem_storage.errors import UsageError
from extmem_storage.scheduler import T
from extmem_storage.sizes import parse_size
from extmem_storage.traces import trace_file
from extmem_storage.traces._optimum import fewest_misses, next_uses
from extmem_storage.traces._policies import Clock, Lru, Simulation
from extmem_storage.traces._words import count_pages

_CACHES = {"current": PageCache, "lru": Lru, "clock": Clock, "s3fifo": PageCache}
_OPTIMAL = "opt"
POLICIES = (*_CACHES, _OPTIMAL)

_Pair = tuple[int, str]  # a cache's bytes and its policy


class Replayed(NamedTuple):
    """What one cache would have missed.

    Attributes
    ----------
    cache : int
        Its size in bytes.
    policy : str
    accesses : int
        The pages that were asked for. One that a fetch asks for twice counts once.
    misses : int
        Those of them that would have been read.
    miss_ratio : float

    Examples
    --------
    >>> with letters.pager.measure(replay_trace="same.trace"):
    ...     _ = [letters.pager.run(letters["text"].page(0)) for _ in range(4)]
    >>> extmem_storage.replay("same.trace", [4096], ["lru"])
    [Replayed(cache=4096, policy='lru', accesses=4, misses=1, miss_ratio=0.25)]
    """

    cache: int
    policy: str
    accesses: int
    misses: int
    miss_ratio: float


def replay(
    path: str | os.PathLike[str], caches: Iterable[int | str], policies: Iterable[str] = POLICIES
) -> list[Replayed]:
    """Count what caches of other sizes and policies would have missed of a recorded trace.

    Each cache starts empty. Memory does not grow with the trace, except under "opt".

    Parameters
    ----------
    path : str or path-like
        A trace, from `measure(replay_trace=...)` or `extmem bench --replay-trace`.
    caches : iterable of int or str
        Sizes, such as `"4MiB"`.
    policies : iterable of str
        Any of "current", which is the pager's own, "lru", "clock", "s3fifo" and "opt".

    Returns
    -------
    list of Replayed
        For each size in turn, one for each policy.

    Raises
    ------
    UsageError
        If a size or a policy is wrong, or the file is not a whole trace.
    StorageError
        If the file cannot be read.

    Examples
    --------
    >>> with letters.pager.measure(replay_trace="loop.trace"):
    ...     for number in [0, 1, 2] * 10:
    ...         _ = letters.pager.run(letters["text"].page(number))
    >>> [row.misses for row in extmem_storage.replay("loop.trace", ["8KiB"], ["lru", "opt"])]
    [30, 16]
    """
    sizes = [parse_size(size, "cache") for size in _several(caches)]
    pairs = list(product(sizes, names := _several(policies)))
    if unknown := [name for name in names if name not in POLICIES]:
        raise UsageError(f"policy: {unknown[0]!r} is none of {', '.join(POLICIES)}")
    accesses, misses = _play(os.fspath(path), set(pairs))
    return [Replayed(*p, accesses, misses[p], misses[p] / max(accesses, 1)) for p in pairs]


class _StandIns:
    """For one cache of the recorded run, a simulated one of each size and policy."""

    def __init__(self, pairs: set[_Pair], page_size: int) -> None:
        capacities = {pair: min(pair[0] // page_size, 1 << 62) for pair in pairs}
        self._optimal = {p: pages for p, pages in capacities.items() if p[1] == _OPTIMAL}
        self._others = {
            p: Simulation(_CACHES[p[1]](capacities[p])) for p in pairs - {*self._optimal}
        }
        self._words = array("Q")

    def feed(self, words: memoryview) -> None:
        for simulation in self._others.values():
            simulation.feed(words)
        if self._optimal:
            self._words.frombytes(words.cast("B"))

    def misses(self) -> dict[_Pair, int]:
        future = next_uses(self._words)
        fewest = {p: fewest_misses(self._words, future, n) for p, n in self._optimal.items()}
        return fewest | {pair: simulation.misses for pair, simulation in self._others.items()}


def _play(path: str, pairs: set[_Pair]) -> tuple[int, Counter[_Pair]]:
    caches, made, latest = dict[int, _StandIns](), 0, -1
    accesses, misses = 0, Counter[_Pair]()
    for event in trace_file.read_trace(path):
        match event:
            case memoryview():
                if latest not in caches:
                    raise trace_file.not_whole(path)
                caches[latest].feed(event)
                accesses += count_pages(event)
            case (trace_file.NEW_CACHE, page_size) if page_size:
                caches[made], latest, made = _StandIns(pairs, page_size), made, made + 1
            case (trace_file.EARLIER_CACHE, number):
                latest = number
            case (trace_file.END_OF_CACHE, number) if number in caches:
                misses.update(caches.pop(number).misses())
            case _:
                raise trace_file.not_whole(path)
    for stand_ins in caches.values():
        misses.update(stand_ins.misses())
    return accesses, misses


def _several(given: Iterable[T]) -> list[T]:
    return [given] if isinstance(given, str | int) else list(given)  # type: ignore[list-item]


Replayed.__module__ = "extmem_storage"  # so that no pickle depends on the file that has it
