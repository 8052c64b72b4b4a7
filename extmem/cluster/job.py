"""A worker's side of a query: a thread that answers for one share, and tasks that collect from it.

An answer can be far larger than memory, and can take hours. So a task returns what there is after a
short wait, with the pages that were read and how far the work has come. Any task can run on any
worker, and twice: one that does not find the job where it was starts it again, and passes over the
items that the caller has already.
"""

import pickle
import threading
from collections import Counter, deque
from collections.abc import Sized
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

from extmem.cluster.client import threads_here
from extmem.cluster.open_shares import Share, kept_open
from extmem.errors import ClusterError
from extmem.search.fields.ways import ways_taken
from extmem.snapshot.index_pager import Watch
from extmem_storage.budget import Budget, spend
from extmem_storage.extras import require
from extmem_storage.pager import Access, IOStats

MOST_HELD = 8 << 20  # bytes of items; then the job waits for its caller
_LONGEST_WAIT, _WAIT_WITH_ITEMS = 0.5, 0.05
_PATIENCE = 600  # seconds, after which a caller that has not come back is taken to be gone

_jobs: "dict[str, _Job]" = {}
_cancelled = deque[str](maxlen=1024)  # a task may come after its cancellation


class Order(NamedTuple):
    share: Share
    question: bytes  # a function, pickled
    has_progress: bool
    watch: Watch


class Place(NamedTuple):
    """How far a stream of items has come."""

    items: int = 0
    digest: int = 0  # of their lengths, to tell that a job which starts again gives the same

    def after(self, item: object) -> "Place":
        length = len(item) if isinstance(item, Sized) else 0
        return Place(self.items + 1, hash((self.digest, length)))


class Reply(NamedTuple):
    worker: str
    items: list[bytes]
    place: Place
    is_last: bool
    error: BaseException | None
    progress: float
    reads: IOStats
    accesses: list[tuple[str, Access]]  # each with the name of its file
    ways: dict[str, int]


class Collect:
    """A task. It is an object, because Dask would look through a tuple for keys of its own."""

    def __init__(self, key: str, place: Place, order: Order | None) -> None:
        self._key, self._place, self._order = key, place, order

    def __call__(self) -> Reply | None:
        """None asks for the order, which is large and so is sent only once."""
        job = _jobs.get(self._key)
        if job is None or job.collected != self._place:
            if self._order is None:
                return None
            if job is not None:
                job.cancel()
            job = _Job(self._key, self._order, self._place)
        return job.collect()


def cancel(keys: list[str]) -> None:
    """It runs beside the tasks, so it does not wait for them."""
    _cancelled.extend(keys)
    for job in filter(None, map(_jobs.get, keys)):
        job.cancel()


class _Job:
    def __init__(self, key: str, order: Order, place: Place) -> None:
        self.collected = self._made = place
        self._key, self._cores, self._budget = key, threads_here(), Budget()
        self._worker: str = require("distributed", "dask").get_worker().address
        self._changed, self._items, self._held = threading.Condition(), list[bytes](), 0
        self._is_done, self._progress = False, 0.0
        self._error: BaseException | None = None
        self._accesses, self._files, self._ways = deque[Access](), dict[int, str](), Counter[str]()
        self._reads = IOStats(self._accesses.append if order.watch.is_traced else None)
        self._reported = IOStats()
        _jobs[key] = self
        if key in _cancelled:
            self.cancel()
        threading.Thread(target=self._run, args=(order,), daemon=True).start()

    def cancel(self) -> None:
        self._budget.cancel()
        with self._changed:
            self._items, self._held = [], 0
            self._changed.notify_all()

    def collect(self) -> Reply:
        with self._changed:
            self._changed.wait_for(lambda: self._is_done or self._items, _LONGEST_WAIT)
            if self._items:
                self._changed.wait_for(self._has_enough, _WAIT_WITH_ITEMS)
            items, self._items, self._held, self.collected = self._items, [], 0, self._made
            if is_last := self._is_done:
                self._forget()
            self._changed.notify_all()
            state = items, self.collected, is_last, self._error if is_last else None, self._progress
            return Reply(self._worker, *state, *self._new_reads(), self._ways if is_last else {})

    def _has_enough(self) -> bool:
        return self._is_done or self._held >= MOST_HELD

    def _run(self, order: Order) -> None:
        try:
            index = kept_open(order.share.name)
            share, name = index.snapshot(order.share).but(cores=self._cores), order.watch.cold_cache
            cache = None if name is None else index.cold_cache(name, share.pager.capacity)
            if order.watch.is_traced:
                self._files = {own.place: own.file.name for own in share.sealed.stored}
            advance = [self._advance] * order.has_progress
            with share.pager.watched(self._reads, cache), self._budget, ways_taken() as self._ways:
                spend()
                self._make(pickle.loads(order.question)(share, *advance))
        except BaseException as error:
            self._error = _as_it_travels(error)
        with self._changed:
            self._is_done = True
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: _jobs.get(self._key) is not self, _PATIENCE):
                self._forget()

    def _make(self, items: Any) -> None:
        known, place = self.collected, Place()
        for item in items:
            if (place := place.after(item)).items > known.items:
                self._hand_on(pickle.dumps(item, pickle.HIGHEST_PROTOCOL), place)
            elif place.items == known.items and place != known:
                break
            spend()
        else:
            if place.items >= known.items:
                return
        raise ClusterError("a worker was lost, and another did not repeat its answer; ask again")

    def _hand_on(self, item: bytes, place: Place) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._held < MOST_HELD, _PATIENCE):
                self._forget()
                self._budget.cancel()
            spend()
            self._items.append(item)
            self._held, self._made = self._held + len(item), place
            self._changed.notify_all()

    def _advance(self, share: float) -> None:
        self._progress = share

    def _new_reads(self) -> tuple[IOStats, list[tuple[str, Access]]]:
        """Those since the last reply. The job's thread may be adding to them."""
        now, before, new = IOStats(), self._reported, IOStats()
        taken = [self._accesses.popleft() for _ in range(len(self._accesses))]
        for name in ("pages", "rounds", "cache_hits", "by_component", "by_phase", "by_round_size"):
            setattr(now, name, own := copy(getattr(self._reads, name)))
            earlier = getattr(before, name)
            is_a_number = isinstance(own, int)
            setattr(new, name, own - earlier if is_a_number else Counter(own) - Counter(earlier))
        self._reported = now
        return new, [
            (self._files[own.segment], own._replace(round=own.round - before.rounds))
            for own in taken
        ]

    def _forget(self) -> None:
        if _jobs.get(self._key) is self:
            del _jobs[self._key]


def _as_it_travels(error: BaseException) -> BaseException:
    with suppress(Exception):
        return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    return ClusterError(f"a worker failed with {type(error).__name__}: {error}")
