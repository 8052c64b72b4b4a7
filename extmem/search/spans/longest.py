"""The longest stretch of a record that starts with a window and occurs.

Each start is asked only whether it beats the best so far. If it does, the text after a few of its
occurrences says how far it goes on, which costs much less than a bisection by counts.
"""

from bisect import bisect_left
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from extmem.search.counts import counting
from extmem.search.locator import Locator
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.search.query import Query
from extmem.search.spans.stretches import most, one_place
from extmem.search.spans.units import Record, unit_of
from extmem.snapshot.shares import answers
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Search

_FEW = 16


class Match(NamedTuple):
    text: bytes
    document: int | None = None
    name: str | None = None
    offset: int | None = None


_Ranked: TypeAlias = tuple[tuple[int, int], Match]  # a longer one wins, and then an earlier one


def longest_matches(
    snapshot: Snapshot, texts: list[tuple[bytes, list[bool]]], size: int
) -> list[Match]:
    """Each text comes with whether each of its windows occurs. One at least does."""
    each = zip(*answers(snapshot, _each_longest, texts, size), strict=True) if texts else ()
    return [max(ranked, key=itemgetter(0))[1] for ranked in each]


def _each_longest(
    snapshot: Snapshot, texts: list[tuple[bytes, list[bool]]], size: int
) -> list[_Ranked]:
    windows = unit_of(snapshot).windows
    return [_longest(snapshot, windows(0, text, size), found) for text, found in texts]


def _longest(snapshot: Snapshot, record: Record, found: list[bool]) -> _Ranked:
    can_read = finds_any_bytes(snapshot) and snapshot.manifest.locates
    best, best_start, place = record.size - 1, 0, None
    for start, room in _rooms(record, found):
        if room <= best:
            continue
        if can_read:
            length, hit = _by_reading(snapshot, record, start, best, room, all(found) and not place)
        else:
            length, hit = snapshot.pager.run(_by_counts(snapshot, record, start, best, room)), None
        if length > best:
            best, best_start, place = length, start, hit
    text, rank = record.part(best_start, best_start + best), (best, -best_start)
    if place is not None:
        return rank, Match(text, place[0], snapshot.pager.run(snapshot.name(place[0])), place[1])
    if snapshot.manifest.locates and best >= record.size:  # or else it lies in another share
        return rank, Match(text, *one_place(snapshot, matcher_for(snapshot, Query(text)))[:3])
    return rank, Match(text)


def _rooms(record: Record, found: list[bool]) -> Iterator[tuple[int, int]]:
    """Each window that occurs, and how long it can grow before it holds one that does not."""
    rooms, end = [], record.length
    for start, is_found in zip(reversed(record.starts), reversed(found), strict=True):
        if is_found:
            rooms.append((start, end - start))
        else:
            end = start + record.size - 1
    return reversed(rooms)


def _by_reading(
    snapshot: Snapshot, record: Record, start: int, best: int, room: int, is_likely_whole: bool
) -> tuple[int, tuple[int, int] | None]:
    def some_hits(length: int, limit: int) -> list[tuple[int, int]]:
        matcher = matcher_for(snapshot, Query(record.part(start, start + length)))
        return list(Locator(snapshot, matcher).first(limit))

    def reach(document: int, offset: int) -> Search[int]:
        fragments = yield from snapshot.fragments(document)
        text = yield from snapshot.read(fragments, offset, offset + len(whole))
        ends = range(start + 1, start + room + 1)
        return bisect_left(ends, True, key=lambda end: not text.startswith(record.part(start, end)))

    if is_likely_whole and (hits := some_hits(room, 1)):
        return room, hits[0]
    whole, place, step, misses = record.part(start, start + room), None, 1, room + 1
    # Where the occurrences are many, the steps double, and then halve.
    while best + 1 < misses:
        asked = min(best + step, (best + misses) // 2)
        if not (hits := some_hits(asked, _FEW)):
            misses = asked
            continue
        reaches = snapshot.pager.run(snapshot.together(reach(*hit) for hit in hits))
        best, place = max(zip(reaches, hits, strict=True), key=lambda pair: pair[0])
        if best < asked:
            raise damaged(snapshot.path, "it finds a text that is not there")
        step, misses = 2 * step if asked > record.size else 1, misses if len(hits) == _FEW else 0
    return best, place


def _by_counts(snapshot: Snapshot, record: Record, start: int, best: int, room: int) -> Search[int]:
    def occurs(more: int) -> Search[int]:
        return counting(
            snapshot, matcher_for(snapshot, Query(record.part(start, start + best + more))), 1
        )

    if (yield from occurs(room - best)):
        return room
    return best + (yield from most(occurs, room - best - 1))
