"""The names of the fields that documents have in their metadata."""

from collections.abc import Iterator

from extmem.format.fields import fields_of
from extmem.snapshot.names import metadata_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts


def all_fields(snapshot: Snapshot) -> Iterator[str]:
    """They repeat. A segment that lists none has its documents read, after all the others."""
    yield from listed_fields(snapshot)
    for segment in snapshot.in_order:
        if segment.documents.fields is None:
            ids = (row.id for _, row, offset in snapshot.fragments_in(segment) if not offset)
            for part in in_parts(ids, 1024, first=1):
                for _, metadata in metadata_of(snapshot, part):
                    yield from (field for field, _ in fields_of(metadata))


def listed_fields(snapshot: Snapshot) -> Iterator[str]:
    return (field for segment in snapshot.in_order for field in segment.documents.fields or ())
