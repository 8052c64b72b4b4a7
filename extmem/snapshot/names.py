"""Many documents at once: their names in sorted order, and what is known of a list of ids."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from heapq import merge
from typing import Any

from extmem.errors import DocumentNotFoundError
from extmem.format.documents import Row
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, T, in_parts, together

# Each holds a row and a search of its own meanwhile.
_DOCUMENTS_AT_ONCE = 4096


def sorted_names(snapshot: Snapshot, prefix: str) -> Iterator[str]:
    streams = (_sorted_in(snapshot, segment, prefix) for segment in snapshot.in_order)
    return (name for name, document in merge(*streams) if document not in snapshot.deleted)


def names_of(snapshot: Snapshot, documents: Sequence[int]) -> list[str]:
    ids = sorted(set(documents))
    names = dict(_read_each(snapshot, ids, lambda segment, row: segment.documents.name(row)))
    return list(map(names.__getitem__, documents))


def metadata_of(snapshot: Snapshot, ids: Sequence[int]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The ids ascend."""
    records = _read_each(snapshot, ids, lambda segment, row: segment.documents.record(row), 256)
    return ((document, extras.get("metadata", {})) for document, (_, extras) in records)


def _sorted_in(snapshot: Snapshot, segment: AnySegment, prefix: str) -> Iterator[tuple[str, int]]:
    if tree := segment.documents.sorted_names:
        return tree.starting_with(prefix, snapshot.pager.run)
    every = snapshot.names_in(segment)
    return iter(sorted((name, document) for document, name in every if name.startswith(prefix)))


def _read_each(
    snapshot: Snapshot,
    ids: Sequence[int],
    read: Callable[[AnySegment, Row], Search[T]],
    at_once: int = _DOCUMENTS_AT_ONCE,
) -> Iterator[tuple[int, T]]:
    def rows_in(segment: AnySegment, part: list[int]) -> Search[list[tuple[AnySegment, Row]]]:
        table = segment.documents
        first = bisect_left(part, table.first.id + (table.first_offset > 0))
        own = part[first : bisect_right(part, table.last.id)]
        return [(segment, row) for row in (yield from table.rows(own))] if own else []

    def read_all(part: list[int]) -> Search[list[T]]:
        found = yield from snapshot.together(rows_in(s, part) for s in snapshot.in_order)
        rows = {row.id: (segment, row) for some in found for segment, row in some}
        for document in part:
            if document not in rows or document in snapshot.deleted:
                raise DocumentNotFoundError(
                    f"{snapshot.path}: it has no document {document}; `extmem documents` lists them"
                )
        return (yield from together((read(*rows[n]) for n in part), at_once, at_once))

    for part in in_parts(ids, at_once):
        yield from zip(part, snapshot.pager.run(read_all(part)), strict=True)
