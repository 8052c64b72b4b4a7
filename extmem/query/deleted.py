"""Count what a segment has of a pattern in its deleted documents."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from extmem.collection.documents import Row
from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.kinds import Pace
from extmem.structures._matcher import Matcher
from extmem.structures.scanning import Sink
from extmem_storage.scheduler import Search, together

_SCAN_BYTES = 1 << 20
# Scanning this much of a document costs about what locating a hit does: a page.
_BYTES_A_PAGE = 64 << 10
_POSITIONS = 1 << 15


def count_in_deleted(
    snapshot: Snapshot, segment: AnySegment, pattern: bytes, total: int
) -> Search[int]:
    """Locate all `total` occurrences if they are few. Otherwise scan the deleted documents."""
    ids = snapshot.deleted_in[segment]
    scanned = sum(1 + snapshot.deleted[document] // _BYTES_A_PAGE for document in ids)
    if total < scanned and snapshot.manifest.locates:
        locate = partial(segment.searcher.locate, pattern)
        return (yield from count_by_locating(snapshot, segment, locate))
    return sum((yield from together((_by_scanning(segment, n, pattern) for n in ids), width=8)))


def count_by_locating(
    snapshot: Snapshot,
    segment: AnySegment,
    locate: Callable[[Sink, Pace], Search[None]],
    position_of: Callable[[int], int] = int,
) -> Search[int]:
    found = 0

    def sink(batch: bytes) -> Search[None]:
        nonlocal found
        dead = yield from _among_deleted(snapshot, segment, map(position_of, array("q", batch)))
        found += dead

    pages = snapshot.request_pages // 8 + 1
    yield from locate(sink, Pace(_POSITIONS, pages, pages))
    return found


class _Enough(Exception):
    pass


def count_live_by_locating(
    snapshot: Snapshot, segment: AnySegment, pattern: bytes, enough: int
) -> Search[int]:
    """The occurrences outside deleted documents, until there are enough."""
    found = 0

    def sink(batch: bytes) -> Search[None]:
        nonlocal found
        dead = 0
        if snapshot.deleted_in[segment]:
            dead = yield from _among_deleted(snapshot, segment, array("q", batch))
        if (found := found + len(batch) // 8 - dead) >= enough:
            raise _Enough

    with suppress(_Enough):
        yield from segment.searcher.locate(pattern, sink, Pace(min(enough, _POSITIONS), 32, 1))
    return found


def _among_deleted(snapshot: Snapshot, segment: AnySegment, found: Iterable[int]) -> Search[int]:
    positions, dead = sorted(found), 0

    def in_leaf(cells: memoryview, start: int, stop: int) -> None:
        nonlocal dead
        rows = (bisect_right(cells[::3], position) - 1 for position in positions[start:stop])
        dead += sum(cells[3 * row + 1] in snapshot.deleted for row in rows)

    yield from segment.documents.visit(positions, in_leaf)
    return dead


def _by_scanning(segment: AnySegment, document: int, pattern: bytes) -> Search[int]:
    row: Row | None = yield from segment.documents.row(document)
    if row is None or row.length < len(pattern):
        return 0
    matcher, found, end = Matcher(pattern), 0, row.position + row.length
    for start in range(row.position, end, _SCAN_BYTES):
        found += matcher.count((yield from segment.read(start, min(start + _SCAN_BYTES, end))), b"")
    return found
