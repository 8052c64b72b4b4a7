"""The one place where searches get pages, and where every read is checked and counted."""

import itertools
import threading
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from extmem_storage._cache import PageCache
from extmem_storage.backends import PageFile
from extmem_storage.budget import in_force, spend
from extmem_storage.checksums import checked
from extmem_storage.errors import MalformedData, damaged
from extmem_storage.extent import Extent
from extmem_storage.scheduler import DIRECTORY, Page, Pages, Request, Search, T
from extmem_storage.stamps import Stamps

# A page id is its file's number, from 1, above this many bits of page number. So no id is 0.
_FILE_SHIFT = 40
_NUMBER_MASK = (1 << _FILE_SHIFT) - 1


class Access(NamedTuple):
    """One request for a page, as a trace sees it.

    Attributes
    ----------
    round : int
        The rounds so far, this request's own included.
    segment : int
        The number of the page's file, from 0 in the order opened.
    page : int
        The page's number in that file.
    component, phase : str
        The part of the index that holds the page, and the step of the search that asked.
    cached : bool

    Examples
    --------
    >>> accesses = []
    >>> with plays.measure(trace=accesses.append):
    ...     _ = plays.count("question")
    >>> accesses[0].round, accesses[0].cached
    (1, False)
    """

    round: int
    segment: int
    page: int
    component: str
    phase: str
    cached: bool


Trace: TypeAlias = Callable[[Access], object]


class IOStats:
    """What one thread read while it was measured.

    Attributes
    ----------
    pages : int
        Pages that were not in the cache: the disk accesses.
    rounds : int
        Batches of such pages that had to be waited for.
    cache_hits : int
        Pages that were in the cache.
    by_component, by_phase : dict of str to int
        `pages`, by the part of the index that holds them, and by the step that asked for them.
    by_round_size : dict of int to int
        `rounds`, by how many pages each had.

    Examples
    --------
    >>> with plays.measure() as io:
    ...     _ = plays.count("question")
    >>> io.pages == sum(io.by_component.values())
    True
    """

    def __init__(self, trace: Trace | None = None) -> None:
        self._trace = trace
        self.pages = 0
        self.rounds = 0
        self.cache_hits = 0
        self.by_component: dict[str, int] = {}
        self.by_phase: dict[str, int] = {}
        self.by_round_size: dict[int, int] = {}

    def __repr__(self) -> str:
        return f"IOStats(pages={self.pages}, rounds={self.rounds}, cache_hits={self.cache_hits})"


class Attachment:
    def __init__(self, file: PageFile, extents: dict[str, Extent], stamps: Stamps) -> None:
        self.file, self.extents, self._stamps = file, extents, stamps
        used = sorted((e.first_page, name) for name, e in extents.items() if e.page_count)
        self._first_pages, self._names = [first for first, _ in used], [name for _, name in used]

    def component_of(self, page_id: int) -> str:
        return (
            self._names[bisect_right(self._first_pages, page_id) - 1] if self._names else "unknown"
        )

    def check(self, numbers: Sequence[int], pages: Sequence[Page]) -> Sequence[Page]:
        """A page's own checksum cannot show that it was written to the wrong place or file."""
        for number, page in zip(numbers, checked(self.file.name, numbers, pages), strict=True):
            if not self._stamps.fit(number, page):
                raise damaged(self.file.name, f"page {number} belongs elsewhere")
        return pages


class _ThreadState(threading.local):
    cache: PageCache | None = None  # set while the thread measures from a cold start
    meters: tuple[IOStats, ...] = ()


class Pager:
    def __init__(self, page_size: int, cache_bytes: int, name: str = "the index") -> None:
        self.page_size, self._name = page_size, name
        self._cache = PageCache(cache_bytes // page_size)
        self.cold_capacity = self._cache.capacity
        """The pages in a thread's own cache. A server, which has many threads, lowers it."""
        self._files: WeakValueDictionary[int, Attachment] = WeakValueDictionary()
        self._file_numbers = itertools.count(1)
        self._thread = _ThreadState()

    @property
    def capacity(self) -> int:
        """The pages that the cache holds."""
        return self._cache.capacity

    def attach(
        self, file: PageFile, extents: Mapping[str, Sequence[int]], stamps: Stamps
    ) -> Attachment:
        """Give ids to a file's pages, for as long as the caller keeps the result.

        `extents` and `stamps` are as `PageWriter` made them.
        """
        number = next(self._file_numbers)
        base, payload_size = number << _FILE_SHIFT, self.page_size - stamps.trailer_bytes
        attached = {
            name: Extent(file.name, name, base + first, count, used, payload_size)
            for name, (first, count, used) in extents.items()
        }
        attachment = self._files[number] = Attachment(file, attached, stamps)
        return attachment

    def run(self, search: Search[T]) -> T:
        """Drive a search to its end."""
        if in_force.budgets:
            spend()
        pages: Any = None
        while True:
            try:
                request = search.send(pages)
            except StopIteration as finished:
                result: T = finished.value
                return result
            except MalformedData as error:
                raise damaged(self._name, str(error)) from error
            del pages
            pages = self._fetch(request)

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

    @contextmanager
    def measure(self, cold: bool = True, trace: Trace | None = None) -> Iterator[IOStats]:
        """Count this thread's reads. A cold thread gets an empty cache of its own."""
        stats = IOStats(trace)
        cache = PageCache(self.cold_capacity) if cold else self._thread.cache
        with self._thread_state((*self._thread.meters, stats), cache):
            yield stats

    @property
    def is_watched(self) -> bool:
        """Whether a trace or a budget must hear of each access by this thread."""
        return bool(in_force.budgets) or any(stats._trace for stats in self._thread.meters)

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
        return self._thread_state((), PageCache(capacity or self.cold_capacity))

    @contextmanager
    def _thread_state(self, meters: tuple[IOStats, ...], cache: PageCache | None) -> Iterator[None]:
        thread = self._thread
        before = thread.cache, thread.meters
        try:
            thread.cache, thread.meters = cache, meters
            yield
        finally:
            thread.cache, thread.meters = before

    def _fetch(self, request: Request) -> Pages:
        thread = self._thread
        cache = self._cache if thread.cache is None else thread.cache
        pages, misses = cache.find(request, DIRECTORY)
        if in_force.budgets:
            spend(len(misses))
        if misses:
            for page_id, page in self._read(sorted(misses)):
                pages[page_id] = page
                cache.add(page_id, page, misses[page_id] == DIRECTORY)
        for stats in thread.meters:
            self._count(request, len(pages), misses, stats)
        return pages

    def _read(self, page_ids: list[int]) -> Iterator[tuple[int, Page]]:
        """Ask every file for its pages before waiting for any."""
        batches, start = [], 0
        while start < len(page_ids):
            file_number = page_ids[start] >> _FILE_SHIFT
            if (attachment := self._files.get(file_number)) is None:
                raise damaged(self._name, "it refers to a page of a file that it lacks")
            file, stop = attachment.file, bisect_left(page_ids, file_number + 1 << _FILE_SHIFT)
            numbers, start = [page_id & _NUMBER_MASK for page_id in page_ids[start:stop]], stop
            if numbers[-1] >= file.page_count:
                raise damaged(file.name, f"the index refers to a page {numbers[-1]} that it lacks")
            batches.append((attachment, numbers, file.fetch(numbers)))
        pages = [page for owner, numbers, wait in batches for page in owner.check(numbers, wait())]
        return zip(page_ids, pages, strict=True)

    def _count(self, request: Request, total: int, misses: dict[int, str], stats: IOStats) -> None:
        stats.pages += len(misses)
        if misses:
            stats.rounds += 1
            stats.by_round_size[len(misses)] = stats.by_round_size.get(len(misses), 0) + 1
        stats.cache_hits += total - len(misses)
        for page_id, phase in misses.items():
            name = self._component(page_id)
            stats.by_phase[phase] = stats.by_phase.get(phase, 0) + 1
            stats.by_component[name] = stats.by_component.get(name, 0) + 1
        if stats._trace is not None:
            asked = {page_id: phase for phase, page_ids in request.items() for page_id in page_ids}
            for page_id, phase in sorted((asked | misses).items()):
                place = (page_id >> _FILE_SHIFT) - 1, page_id & _NUMBER_MASK
                cached = page_id not in misses
                stats._trace(Access(stats.rounds, *place, self._component(page_id), phase, cached))

    def _component(self, page_id: int) -> str:
        return self._files[page_id >> _FILE_SHIFT].component_of(page_id)
