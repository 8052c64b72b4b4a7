"""Put a question to each share of a snapshot's segments, and merge the answers.

A *share* is the same snapshot with fewer segments to search. It can still read all of its
documents, so it sees a match across a cut just as the whole does. A match, a line and a document
each belong to the share in which they start, and so the answers add up.

Without a crew there is one share, and it is asked here and now.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from extmem.snapshot.crew import Advance
from extmem.snapshot.snapshot import Snapshot

T = TypeVar("T")


def across(
    snapshot: Snapshot,
    ask: Callable[..., Iterable[T]],
    *arguments: Any,
    merge: Callable[[list[Iterator[T]]], Iterable[T]] = chain.from_iterable,
    advance: Advance | None = None,
) -> Iterator[T]:
    """All that `ask(share, *arguments)` gives. Any `advance` is its last argument."""
    if (crew := snapshot.crew) is None:
        return iter(ask(snapshot, *arguments, *filter(None, [advance])))

    def merged() -> Iterator[T]:
        with crew.streams(partial(_with, ask, arguments), advance) as streams:
            yield from merge(streams)

    return merged()


def answers(
    snapshot: Snapshot, ask: Callable[..., T], *arguments: Any, advance: Advance | None = None
) -> Iterator[T]:
    """The same, where each share has one answer."""
    return across(snapshot, partial(_alone, ask), *arguments, advance=advance)


def summed(each: Iterable[list[int]]) -> list[int]:
    first, *others = each
    return list(map(sum, zip(first, *others, strict=True))) if others else first


def starting_ids(share: Snapshot) -> range:
    """The documents that start in it lie in this."""
    if not share.starting:
        return range(0)
    first, last = share.starting[0].documents, share.starting[-1].documents
    return range(first.first.id + (first.first_offset > 0), last.last.id + 1)


def with_whole_documents(share: Snapshot) -> Snapshot:
    """It also searches the other segments that have parts of those documents."""
    if len(share.searched) == len(share.segments):
        return share
    start, last = share.in_order.index(share.starting[0]), starting_ids(share).stop - 1
    holding = [own for own in share.in_order[start:] if own.documents.first.id <= last]
    return share.but(searched=[*holding, *share.sealed.grown.segments])


def _with(ask: Callable[..., T], arguments: tuple[Any, ...], share: Snapshot, *advance: Any) -> T:
    return ask(share, *arguments, *advance)


def _alone(ask: Callable[..., T], *arguments: Any) -> list[T]:
    return [ask(*arguments)]
