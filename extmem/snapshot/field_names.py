"""The names of the fields that documents have."""

from collections.abc import Iterator

from extmem.format.fields import fields_of
from extmem.ingest.pieces import named_values
from extmem.snapshot.records import records_of
from extmem.snapshot.snapshot import Snapshot


def all_fields(snapshot: Snapshot) -> Iterator[str]:
    """They repeat. A segment that lists none has its documents read, after all the others."""
    yield from listed_fields(snapshot)
    for segment in snapshot.in_order:
        if segment.documents.fields is None:
            for ids in snapshot.starting_in(segment):
                for record in records_of(snapshot, ids):
                    yield from (
                        field for field, _, _ in fields_of(record.extras.get("metadata", {}))
                    )
                    yield from (field for field, _ in named_values(record.extras, record.name))


def listed_fields(snapshot: Snapshot) -> Iterator[str]:
    return (field for segment in snapshot.in_order for field in segment.documents.fields or ())


def has_lists(snapshot: Snapshot, field: str) -> bool:
    """Whether a segment knows of a value of the field that lies in a list."""
    return any(field in segment.documents.fields_in_lists for segment in snapshot.in_order)
