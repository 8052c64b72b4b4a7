"""An index's pager: it also serves merges, iterators, unions and other processes."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from extmem_storage._cache import PageCache
from extmem_storage.backends import PageFile
from extmem_storage.budget import in_force
from extmem_storage.errors import ExtmemError, MalformedData, UsageError, damaged
from extmem_storage.pager import Access, Attachment, IOStats, Pager
from extmem_storage.scheduler import Search
from extmem_storage.stamps import Stamps

_PROCESS = os.urandom(8)


class Watch(NamedTuple):
    cold_cache: object  # the name of the thread's own cache, if it measures from a cold start
    is_traced: bool


class IndexPager(Pager):
    def __init__(self, page_size: int, cache_bytes: int, name: str = "the index") -> None:
        super().__init__(page_size, cache_bytes)
        self._name, self._file_numbers = name, itertools.count(1)

    def attach(
        self,
        file: PageFile,
        extents: Mapping[str, Sequence[int]],
        stamps: Stamps,
        page_size: int | None = None,
    ) -> Attachment:
        return self._attach(next(self._file_numbers), file, extents, stamps, page_size)

    def fit(self, page_size: int, cache_bytes: int) -> None:
        """Size the cache for the largest pages of several indexes, once those are known."""
        if page_size != self.page_size:
            self.page_size, self.capacity = page_size, cache_bytes // page_size
            self._cache, self._cold_capacity = PageCache(self.capacity), self.capacity

    def limit_cold_caches(self, size: int) -> None:
        """Bound each thread's own cache, as a server must, which has many threads."""
        self._cold_capacity = min(self.capacity, size // self.page_size)

    def steps(self, search: Search[object]) -> Iterator[None]:
        """Drive a search, handing control back before each fetch and at the end."""
        pages: Any = None
        while True:
            try:
                request = search.send(pages)
            except StopIteration:
                break
            except MalformedData as error:
                raise damaged(self._name, str(error)) from error
            del pages
            yield
            pages = self._fetch(request)
        yield

    @property
    def is_watched(self) -> bool:
        """Whether a trace or a budget must hear of each access by this thread."""
        meters = self._thread.meters
        return bool(in_force.budgets) or any(own._trace or own._replay_trace for own in meters)

    def watch(self) -> Watch:
        """How another process has to measure what it reads for this thread."""
        cache, meters = self._thread.cache, self._thread.meters
        if any(stats._replay_trace for stats in meters):
            raise UsageError("a replay trace is of one cache; record it without a cluster")
        serial = None if cache is None else (_PROCESS, cache.serial)
        return Watch(serial, any(stats._trace for stats in meters))

    def watched(self, stats: IOStats, cache: PageCache | None) -> AbstractContextManager[None]:
        """That other process's side of it."""
        return self._thread_state((stats,), cache)

    def credit(self, reads: IOStats, accesses: Sequence[Access] = ()) -> None:
        """Count, as this thread's, what another process has read for it."""
        for stats in self._thread.meters:
            if stats._trace is not None:
                for access in accesses:
                    stats._trace(access._replace(round=stats.rounds + access.round))
            stats.pages += reads.pages
            stats.rounds += reads.rounds
            stats.cache_hits += reads.cache_hits
            stats.by_component = dict(Counter(stats.by_component) + Counter(reads.by_component))
            stats.by_phase = dict(Counter(stats.by_phase) + Counter(reads.by_phase))
            stats.by_round_size = dict(Counter(stats.by_round_size) + Counter(reads.by_round_size))

    def unmeasured(self, capacity: int | None = None) -> AbstractContextManager[None]:
        """Leave this thread's reads uncounted, in a cache of their own, as for a merge."""
        return self._thread_state((), PageCache(capacity or self._cold_capacity))

    def _unknown_file(self) -> ExtmemError:
        return damaged(self._name, "it refers to a page of a file that it lacks")
