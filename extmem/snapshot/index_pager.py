"""An index's pager: it also serves merges, iterators and helper processes."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from extmem_storage._cache import PageCache
from extmem_storage.backends import PageFile
from extmem_storage.budget import in_force
from extmem_storage.errors import ExtmemError, MalformedData, damaged
from extmem_storage.pager import Attachment, IOStats, Pager
from extmem_storage.scheduler import Search
from extmem_storage.stamps import Stamps


class IndexPager(Pager):
    def __init__(self, page_size: int, cache_bytes: int, name: str = "the index") -> None:
        super().__init__(page_size, cache_bytes)
        self._name, self._file_numbers = name, itertools.count(1)

    def attach(
        self, file: PageFile, extents: Mapping[str, Sequence[int]], stamps: Stamps
    ) -> Attachment:
        return self._attach(next(self._file_numbers), file, extents, stamps)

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

    def credit(self, reads: IOStats) -> None:
        """Count, as this thread's, what another process has read for it."""
        for stats in self._thread.meters:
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
