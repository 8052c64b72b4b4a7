"""Searches, and running many of them in shared rounds.

A search never does I/O. It is a generator that yields a `Request` for the pages it needs next and
is resumed with them. An empty request is a pause: it lets the caller take results found so far.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from extmem_storage import _arena

T = TypeVar("T")
U = TypeVar("U")

DIRECTORY = "directory"
"""The component that routes searches to other pages, and the phase that asks for it."""

Request: TypeAlias = Mapping[str, Sequence[int]]  # page ids, by the phase of the search that asks
Page: TypeAlias = bytes | _arena.Page
Pages: TypeAlias = dict[int, Page]
Search: TypeAlias = Generator[Request, Pages, T]


def together(searches: Iterable[Search[T]], width: int = 64, window: int = 256) -> Search[list[T]]:
    """Run searches side by side, and return their results in order.

    At most `width` are under way at once. A round takes requests until they add up to `window`
    pages, and the rest go first in the next round. So memory is bounded, however many there are.
    """
    results: list[Any] = []
    waiting: deque[tuple[int, Search[T], Request]] = deque()

    def resume(number: int, search: "Search[T]", pages: Any) -> None:  # quoted, to cost no time
        try:
            waiting.append((number, search, search.send(pages)))
        except StopIteration as finished:
            results[number] = finished.value

    unstarted = iter(searches)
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
            for phase, page_ids in request.items():
                merged.setdefault(phase, []).extend(page_ids)
                size += len(page_ids)
        pages = yield merged
        for number, search in served:
            resume(number, search, pages)
        del pages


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
