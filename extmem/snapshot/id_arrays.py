"""The ids and sizes of very many documents, as NumPy arrays."""

from collections.abc import Iterator

from extmem._util.whole_numpy import np
from extmem.format.documents import ID, POSITION, Documents
from extmem.results.hits import Int64s
from extmem.snapshot.deleted import Tombstones
from extmem.snapshot.fragments import AnySegment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search

_IDS_AT_ONCE = 1 << 18
_ABSENT = -1


def live_ids_in(snapshot: Snapshot, segment: AnySegment) -> Iterator[Int64s]:
    """Ascending batches of the live documents that start in a segment."""
    start = segment.documents.first.id + (segment.documents.first_offset > 0)
    return (
        live_among(snapshot, segment, ids)
        for ids in stored_ids_in(snapshot, segment, start, _IDS_AT_ONCE)
    )


def stored_ids_in(
    snapshot: Snapshot, segment: AnySegment, start: int, most: int
) -> Iterator[Int64s]:
    """The same for all its documents from an id on, deleted or not. No batch is empty."""
    table, run, stop = segment.documents, snapshot.pager.run, segment.documents.last.id + 1
    while start < stop:
        ids = np.arange(start, start := min(start + most, stop))
        if table.has_gaps:
            ids = ids[run(_lengths(table, ids)) != _ABSENT]
            if start < stop:
                present, following = run(table.ids_from(start, 1))
                start = [*present, following][0]
        yield from [ids] if len(ids) else ()


def live_among(snapshot: Snapshot, segment: AnySegment, ids: Int64s) -> Int64s:
    """Of some ascending ids that a segment has."""
    if not snapshot.deleted:
        return ids
    dead = snapshot.sealed.dead.get(segment)
    buried = map(Tombstones, dead.sealed.segments if dead else ())
    gone = [np.asarray(each.offsets, np.int64) + each.first for each in buried]
    return ids[
        ~np.isin(ids, np.concatenate([*gone, np.array(snapshot.loose_in[segment], np.int64)]))
    ]


def checked_ids(snapshot: Snapshot, documents: list[int]) -> Int64s:
    """The same ids, each of which must be that of a live document."""
    for document in (min(documents), max(documents)):
        if document not in snapshot.ids:
            raise snapshot.missing(document)
    ids = np.unique(given := np.array(documents, np.int64))
    is_live = np.zeros(len(ids), bool)
    for segment, share in snapshot.shares(ids.data):
        own = ids[share]
        if segment.documents.has_gaps:
            own = own[snapshot.pager.run(_lengths(segment.documents, own)) != _ABSENT]
        is_live[np.searchsorted(ids, live_among(snapshot, segment, own))] = True
    if not is_live.all():
        raise snapshot.missing(int(ids[~is_live][0]))
    return given


def sizes_of(snapshot: Snapshot, ids: Int64s) -> Int64s:
    """Of some ascending documents, each of which must be live."""
    sizes, run = np.full(len(ids), _ABSENT), snapshot.pager.run
    for segment, share in snapshot.shares(ids.data):
        sizes[share] = run(_lengths(segment.documents, ids[share]))
        if snapshot.has_cuts:
            cut = np.flatnonzero(np.isin(ids, [*snapshot.cut_in(segment)]))
            found = run(snapshot.find_all(ids[cut].tolist()))
            sizes[cut] = list(map(size_of, found.values()))
    if sizes.min(initial=0) < 0:
        raise snapshot.missing(int(ids[sizes.argmin()]))
    return sizes


def _lengths(table: Documents, ids: Int64s) -> Search[Int64s]:
    if (found := (yield from table.positions_taken(ids.data))) is not None and len(found) == len(
        ids
    ):
        return np.frombuffer(found, np.int64) - 1
    return (yield from spans_in(table, ids))[1]


def spans_in(table: Documents, ids: Int64s) -> Search[tuple[Int64s, Int64s]]:
    """The positions and lengths of fragments in one segment. One that is absent has -1 bytes."""

    def take(cells: memoryview, start: int, stop: int) -> None:
        rows, wanted = np.asarray(cells).view(np.int64).reshape(-1, 3), ids[start:stop]
        if len(rows) < 2:
            raise MalformedData("its table lacks a document")
        present, starts, own = rows[:-1, ID], rows[:-1, POSITION], np.diff(rows[:, POSITION]) - 1
        if not np.array_equal(present, wanted):
            at = np.searchsorted(present, wanted).clip(max=len(present) - 1)
            starts, own = starts[at], np.where(present[at] == wanted, own[at], _ABSENT)
        positions[start:stop], lengths[start:stop] = starts, own

    positions, lengths = np.empty(len(ids), np.int64), np.full(len(ids), _ABSENT)
    if len(ids):
        yield from table.visit(ids.data, take, ID)
    return positions, lengths
