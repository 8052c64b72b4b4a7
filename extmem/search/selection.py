"""Which documents a removal's conditions take."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from extmem.errors import UsageError
from extmem.search.engine import chosen_ids
from extmem.search.query import query_of
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.results.hits import Int64s
    from extmem.search.fields.conditions import Where


def ids_to_remove(
    where: "Where | None", under: str | None, awaits_fields: bool
) -> "Callable[[Snapshot], Iterator[Int64s]]":
    """A query takes every document if its conditions are empty. A removal must not."""
    query = query_of("remove", {"where": where, "under": under})
    has_none = where is not None and query.where is None
    if has_none or under == "" or not query.is_filtered:
        raise UsageError(f"{'where' if has_none else 'under'} is empty; nothing was removed")

    def ids_in(snapshot: Snapshot) -> "Iterator[Int64s]":
        if query.where is not None and not awaits_fields:
            from extmem.search.fields.known_fields import require_fields_of

            require_fields_of(snapshot, query.where)
        return chosen_ids(snapshot, query)

    return ids_in
