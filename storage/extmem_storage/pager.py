"""The one place where searches get pages, and where every read is checked and counted."""

import itertools
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from extmem_storage._cache import PageCache
from extmem_storage.backends import PageFile
from extmem_storage.budget import in_force, spend
from extmem_storage.checksums import checked
from extmem_storage.errors import ExtmemError, MalformedData, UsageError, damaged
from extmem_storage.extent import Extent
from extmem_storage.scheduler import Page, Pages, Request, Search, T, no_request, unstarted_search
from extmem_storage.sizes import parse_size
from extmem_storage.stamps import Stamps

if TYPE_CHECKING:
    from extmem_storage.traces.trace_file import ReplayTrace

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

    _replay_trace: "ReplayTrace | None" = None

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
    """A file that a pager knows. `place` is how many it was given before."""

    def __init__(
        self, place: int, file: PageFile, extents: dict[str, Extent], stamps: Stamps
    ) -> None:
        self.place, self.file, self.extents, self._stamps = place, file, extents, stamps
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
    """Runs searches: it fetches the pages that they ask for, checks them, and caches them.

    `open_pages` makes one, or takes one that several page sets are to share. Threads can share it.

    Parameters
    ----------
    page_size : int or str
    cache : int or str
        The memory for pages, such as `"64MiB"`.

    Attributes
    ----------
    page_size : int
    capacity : int
        The pages that the cache holds.

    Examples
    --------
    >>> extmem_storage.Pager(4096, "1MiB").capacity
    256
    """

    _name = "the pages"  # in messages

    def __init__(self, page_size: int | str, cache: int | str) -> None:
        if not (page_size := parse_size(page_size, "page_size")):
            raise UsageError("page_size: it must be above 0")
        self.page_size, self.capacity = page_size, parse_size(cache, "cache") // page_size
        self._cache, self._cold_capacity = PageCache(self.capacity), self.capacity
        self._files: WeakValueDictionary[int, Attachment] = WeakValueDictionary()
        self._places, self._thread = itertools.count(), _ThreadState()

    def run(self, search: Search[T]) -> T:
        """Drive a search to its end.

        Parameters
        ----------
        search : generator
            It gets its pages with `yield from` a method of a `Component`.

        Returns
        -------
        object
            What the search returns.

        Raises
        ------
        CorruptIndexError
            If a page is missing or damaged.
        BudgetExceededError
            If a `Budget` of this thread runs out.

        Examples
        --------
        >>> letters.pager.run(letters["text"].read(1, 4))
        b'bcd'
        """
        if in_force.budgets:
            spend()
        pages: Any = None
        unstarted_search(search)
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

    @contextmanager
    def measure(
        self,
        cold: bool = True,
        *,
        trace: Trace | None = None,
        replay_trace: "ReplayTrace | str | PathLike[str] | None" = None,
    ) -> Iterator[IOStats]:
        """Count the calling thread's reads during a `with` block. Blocks may nest.

        Parameters
        ----------
        cold : bool
            Whether the block gets an empty cache of its own, or uses the cache as it is.
        trace : callable, optional
            Is called with an `Access` for each page that is asked for.
        replay_trace : path or ReplayTrace, optional
            Where to record the fetches, for `replay`.

        Returns
        -------
        context manager of IOStats

        Examples
        --------
        >>> with letters.pager.measure() as io:
        ...     _ = letters.pager.run(letters["text"].read(4000, 5000))
        >>> io.pages, io.rounds
        (2, 1)
        """
        stats = IOStats(trace)
        cache = PageCache(self._cold_capacity) if cold else self._thread.cache
        if replay_trace is not None and any(
            replay_trace is s._replay_trace for s in self._thread.meters
        ):
            replay_trace = None  # an outer block records each fetch already
        meters = (*self._thread.meters, stats)
        with _recording(replay_trace) as stats._replay_trace, self._thread_state(meters, cache):
            try:
                yield stats
            finally:
                if cold and cache is not None:
                    for recorder in filter(None, (own._replay_trace for own in meters)):
                        recorder._end_of(cache)
                stats._replay_trace = None  # which does not pickle

    def _attach(
        self,
        number: int,
        file: PageFile,
        extents: Mapping[str, Sequence[int]],
        stamps: Stamps,
        page_size: int | None = None,
    ) -> Attachment:
        """Give ids to a file's pages, for as long as the caller keeps the result.

        No other file may ever have its `number`. The rest are as `PageFileWriter` made them.
        """
        base = number << _FILE_SHIFT
        payload_size = (page_size or self.page_size) - stamps.trailer_bytes
        attached = {
            name: Extent(file.name, name, base + first, count, used, payload_size)
            for name, (first, count, used) in extents.items()
        }
        attachment = self._files[number] = Attachment(next(self._places), file, attached, stamps)
        return attachment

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
        if type(request) is not dict:
            raise no_request(request)
        thread = self._thread
        cache = self._cache if thread.cache is None else thread.cache
        pages, misses = cache.find(request)
        if in_force.budgets:
            spend(len(misses))
        if misses:
            for page_id, page in self._read(sorted(misses)):
                pages[page_id] = page
                cache.add(page_id, page)
        for stats in thread.meters:
            self._count(request, len(pages), misses, stats)
            if stats._replay_trace is not None and pages:
                stats._replay_trace._fetch(cache, self.page_size, request)
        return pages

    def _read(self, page_ids: list[int]) -> Iterator[tuple[int, Page]]:
        """Ask every file for its pages before waiting for any."""
        batches, start = [], 0
        while start < len(page_ids):
            file_number = page_ids[start] >> _FILE_SHIFT
            if (attachment := self._files.get(file_number)) is None:
                raise self._unknown_file()
            file, stop = attachment.file, bisect_left(page_ids, file_number + 1 << _FILE_SHIFT)
            numbers, start = [page_id & _NUMBER_MASK for page_id in page_ids[start:stop]], stop
            if numbers[-1] >= file.page_count:
                raise damaged(file.name, f"the index refers to a page {numbers[-1]} that it lacks")
            batches.append((attachment, numbers, file.fetch(numbers)))
        pages = [page for owner, numbers, wait in batches for page in owner.check(numbers, wait())]
        return zip(page_ids, pages, strict=True)

    def _unknown_file(self) -> ExtmemError:
        return UsageError("the search reads another pager's pages; run it on their `pager`")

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
                place = self._files[page_id >> _FILE_SHIFT].place, page_id & _NUMBER_MASK
                cached = page_id not in misses
                stats._trace(Access(stats.rounds, *place, self._component(page_id), phase, cached))

    def _component(self, page_id: int) -> str:
        return self._files[page_id >> _FILE_SHIFT].component_of(page_id)


def _recording(given: Any) -> "AbstractContextManager[ReplayTrace | None]":
    """A trace that is given by its path lasts as long as the block."""
    if given is None:
        return nullcontext()
    from extmem_storage.traces.trace_file import ReplayTrace

    return nullcontext(given) if isinstance(given, ReplayTrace) else ReplayTrace(given)
