"""Searches, and running many of them in shared rounds.

A search never does I/O. It is a generator that yields a `Request` for the pages it needs next and
is resumed with them. An empty request is a pause: it lets the caller take results found so far.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from types import GeneratorType
from typing import Any, TypeAlias, TypeVar

from extmem_storage._arena import Page as ArenaPage
from extmem_storage.errors import UsageError

T = TypeVar("T")
U = TypeVar("U")

Request: TypeAlias = Mapping[str, Sequence[int]]  # page ids, by the phase of the search that asks
Page: TypeAlias = bytes | ArenaPage
Pages: TypeAlias = dict[int, Page]
Search: TypeAlias = Generator[Request, Pages, T]


def together(searches: Iterable[Search[T]], width: int = 64, window: int = 256) -> Search[list[T]]:
    """Run searches side by side, so that they share their rounds.

    Memory is bounded, however many there are.

    Parameters
    ----------
    searches : iterable of generators
    width : int
        The most that are under way at once.
    window : int
        A round takes requests until they add up to so many pages. The rest go first in the next.

    Returns
    -------
    generator
        A search, whose result is the list of theirs, in order.

    Raises
    ------
    UsageError
        If `width` or `window` is below 1.

    Examples
    --------
    >>> text = letters["text"]
    >>> with letters.pager.measure() as io:
    ...     letters.pager.run(extmem_storage.together([text.read(0, 2), text.read(5200, 5202)]))
    [b'ab', b'ab']
    >>> io.pages, io.rounds
    (2, 1)
    """
    if not isinstance(width, int):
        raise TypeError("together takes its searches in one list, as in together([one, other])")
    if width < 1 or window < 1:
        raise UsageError(f"width and window must be above 0, and are {width} and {window}")
    results: list[Any] = []
    waiting: deque[tuple[int, Search[T], Request]] = deque()

    def resume(number: int, search: "Search[T]", pages: Any) -> None:  # quoted, to cost no time
        try:
            waiting.append((number, search, search.send(pages)))
        except StopIteration as finished:
            results[number] = finished.value

    unstarted = map(unstarted_search, searches)
    while True:
        while len(waiting) < width and (search := next(unstarted, None)) is not None:
            results.append(None)
            resume(len(results) - 1, search, None)
        if not waiting:
            return results
        merged: dict[str, list[int]] = {}
        served, size = [], 0
        while waiting and size < window:
            number, search, request = waiting.popleft()
            served.append((number, search))
            if type(request) is not dict:
                raise no_request(request)
            for phase, page_ids in request.items():
                merged.setdefault(phase, []).extend(page_ids)
                size += len(page_ids)
        pages = yield merged
        for number, search in served:
            resume(number, search, pages)
        del pages


def unstarted_search(search: Search[T]) -> Search[T]:
    """A generator that has run already would give None, as if that were its result."""
    if not hasattr(search, "send"):
        raise TypeError(
            f"a search is what a call of a generator function gives, and no {type(search).__name__}"
        )
    if type(search) is GeneratorType and search.gi_frame is None:
        raise UsageError("this search has run already; call its function again")
    return search


def no_request(yielded: object) -> TypeError:
    return TypeError(
        f"a search has yielded a {type(yielded).__name__}; it gets pages with `yield from`, "
        "and gives its result with `return`"
    )


def at_once(result: T) -> Search[T]:
    """A search that needs no page."""
    return result
    yield


def both(first: Search[T], second: Search[U]) -> Search[tuple[T, U]]:
    searches: list[Search[Any]] = [first, second]
    one, other = yield from together(searches)
    return one, other


def in_parts(items: Iterable[T], size: int, first: int | None = None) -> Iterator[list[T]]:
    """Cut a long batch into lists of `size`. From `first`, they double until they reach it."""
    remaining, step = iter(items), min(size, first or size)
    while part := list(islice(remaining, step)):
        yield part
        step = min(size, 2 * step)
