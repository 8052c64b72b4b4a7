"""Refuse a field that no document has, which is probably a slip."""

from functools import partial
from typing import NamedTuple

from extmem.errors import UsageError
from extmem.search.fields.conditions import Where, conditions_of, further_fields
from extmem.search.fields.relations import Condition
from extmem.snapshot.field_names import all_fields, listed_fields
from extmem.snapshot.snapshot import Snapshot

_FIELDS_SHOWN, _MOST_FIELDS = 40, 10_000


def has_field(snapshot: Snapshot, field: str) -> bool:
    return field in all_fields(snapshot)


def as_stored(snapshot: Snapshot, field: str) -> str:
    """A field that no document has stands for the only one that differs from it just in case.

    That does not hold in a store, where it may yet be written.
    """
    if snapshot.manifest.log or field in listed_fields(snapshot):
        return field
    alike = {own for own in listed_fields(snapshot) if own.casefold() == field.casefold()}
    return alike.pop() if len(alike) == 1 and not has_field(snapshot, field) else field


class Settled(NamedTuple):
    """Conditions with what they mean in a whole union, for a share that lacks some fields."""

    where: Where
    is_a_field: dict[str, bool]
    fields: list[str]

    @classmethod
    def of(cls, snapshot: Snapshot, where: Where) -> "Settled":
        asked = dict[str, bool]()
        conditions_of(where, lambda name: asked.setdefault(name, has_field(snapshot, name)))
        return cls(where, asked, [own.field for own in conditions_in(snapshot, where)])


def conditions_in(snapshot: Snapshot, where: Where | Settled) -> list[Condition]:
    if isinstance(where, Settled):
        conditions = conditions_of(where.where, where.is_a_field.__getitem__)
        for condition, field in zip(conditions, where.fields, strict=True):
            condition.field = field
        return conditions
    conditions = conditions_of(where, partial(has_field, snapshot))
    for condition in conditions:
        condition.field = as_stored(snapshot, condition.field)
        _refuse_run_on(snapshot, condition)
    return conditions


def require_fields_of(snapshot: Snapshot, where: Where) -> None:
    require_fields(snapshot, [condition.field for condition in conditions_in(snapshot, where)])


def require_fields(snapshot: Snapshot, wanted: list[str]) -> None:
    missing, seen = set(wanted), dict[str, None]()
    for field in all_fields(snapshot) if missing else ():
        missing.discard(field)
        if not missing:
            break
        if len(seen) < _MOST_FIELDS:
            seen[field] = None
    if missing:
        listed = ", ".join(name[:80] for name in sorted(seen)[:_FIELDS_SHOWN])
        more = " and more" * (len(seen) > _FIELDS_SHOWN)
        if (start := min(missing).rpartition(":")[0]) in seen:
            more += f". A condition takes a period as its value, as in {start}=2015-03"
        known = f"the fields are {listed}{more}" if seen else "no document has any metadata"
        raise UsageError(f"{snapshot.path}: no document has the field {min(missing)!r}; {known}")


def _refuse_run_on(snapshot: Snapshot, condition: Condition) -> None:
    """A value may hold `word=`, so only a field's name there makes it a second condition."""
    further = further_fields(condition)
    for field in all_fields(snapshot) if further else ():
        if field in further:
            first, second = further[field]
            raise UsageError(
                f"where: {first!r} and {second!r} are two conditions; give each by itself, "
                "or put a value that has such signs in double quotes"
            )
