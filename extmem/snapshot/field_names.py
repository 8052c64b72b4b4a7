"""The names of the fields that documents have."""

from collections.abc import Iterator
from typing import Any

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


def examples_of(snapshot: Snapshot, field: str) -> list[Any]:
    """A value of each type that the field is known to have, so that all its tables get one type."""
    from extmem.format._codes import values_of

    examples = list[Any]()
    for segment in snapshot.in_order:
        for column in segment.documents.columns_of(field) or ():
            if column.type in ("text", "name"):
                examples.append("")
            elif column.type not in ("json", "cells"):
                examples += values_of(column.type, [column.least, column.greatest])
    return examples
