"""Which documents a removal's conditions take."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from extmem.errors import UsageError
from extmem.search.engine import chosen_ids
from extmem.search.query import query_of
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.fields.conditions import Where


def ids_to_remove(
    where: "Where | None", under: str | None, awaits_fields: bool
) -> Callable[[Snapshot], Iterator[int]]:
    """A query takes every document if its conditions are empty. A removal must not."""
    query = query_of("remove", {"where": where, "under": under})
    has_none = where is not None and query.where is None
    if has_none or under == "":
        raise UsageError(f"{'where' if has_none else 'under'} is empty; nothing was removed")

    def ids_in(snapshot: Snapshot) -> Iterator[int]:
        if query.where is not None and not awaits_fields:
            from extmem.search.fields.known_fields import require_fields_of

            require_fields_of(snapshot, query.where)
        for ids in chosen_ids(snapshot, query) if query.is_filtered else ():
            yield from ids.tolist()

    return ids_in
