"""All that is known of many documents besides their text, read in batches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from extmem.format.documents import Documents, Extras, Row, id_length, source_of
from extmem.results.document_info import DocumentInfo
from extmem.snapshot.fragments import AnySegment, Fragment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, in_parts, together

_Batch: TypeAlias = tuple[list[Row], list[str], list[Extras]]
_IDS_AT_ONCE = 1024


class Record(NamedTuple):
    fragments: list[Fragment]
    name: str
    extras: Extras

    @property
    def id(self) -> int:
        return self.fragments[0].row.id

    @property
    def size(self) -> int:
        return size_of(self.fragments)

    @property
    def source(self) -> str | None:
        return source_of(self.name, self.extras)

    def described(self, snapshot: Snapshot) -> DocumentInfo:
        info = DocumentInfo(self.id, self.name, self.size, self.extras.get("metadata", {}))
        info.source = self.source
        if (index := snapshot.index_of(self.id)) is not None:
            info.index_path = index
        if length := id_length(self.extras):
            info.sequence_id = self.name[:length]
        return info


def batches_in(snapshot: Snapshot, segment: AnySegment, ids: Sequence[int]) -> Iterator[_Batch]:
    """Of those of some ascending ids that a segment has, live or not."""
    table, run = segment.documents, snapshot.pager.run
    return (run(_read(table, batch)) for batch in (run(table.batches(ids)) if ids[1:] else [ids]))


def _read(table: Documents, ids: Sequence[int]) -> Search[_Batch]:
    searches: list[Search[Any]] = [table.rows(ids), table.names(ids), table.extras(ids)]
    rows, names, extras = yield from together(searches)
    if not [row.id for row in rows] == [*names] == [*extras]:
        raise MalformedData("the parts of its table have other documents")
    return rows, [*names.values()], [*extras.values()]


def records_of(snapshot: Snapshot, ids: Sequence[int]) -> Iterator[Record]:
    """Of those of some ascending ids that are live."""
    for segment, share in snapshot.shares(ids):
        for batch in batches_in(snapshot, segment, ids[share]):
            for row, name, extras in zip(*batch, strict=True):
                if row.id not in snapshot.deleted:
                    yield Record(snapshot.whole(Fragment(segment, row, 0)), name, extras)


def record_of(snapshot: Snapshot, document: int) -> Record:
    for record in records_of(snapshot, [document]):
        return record
    raise snapshot.missing(document)


def all_records(snapshot: Snapshot) -> Iterator[Record]:
    return (record for ids in snapshot.live_ids() for record in records_of(snapshot, ids))


def records_in_turn(snapshot: Snapshot, documents: Iterable[int]) -> Iterator[Record]:
    """In the order given. Each stretch of ascending ids is read as a batch."""
    for part in in_parts(documents, _IDS_AT_ONCE, first=16):
        cuts = [0, *(at for at in range(1, len(part)) if part[at - 1] >= part[at]), len(part)]
        for ids in map(part.__getitem__, map(slice, cuts, cuts[1:])):
            records = records_of(snapshot, ids)
            for document in ids:
                if (record := next(records, None)) is None or record.id != document:
                    raise snapshot.missing(document)
                yield record
