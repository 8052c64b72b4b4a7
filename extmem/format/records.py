"""Documents' extras, in columns: one for each place in the records and each type of value there.

A record's *shape* is its JSON with each value replaced by the number of its column, so the record
comes back with its keys in their order and its values of their types. In a list, a negative number
stands for so many further values from the column before it. Records mostly have few shapes, so
those cost a code each.

A value that gets no column is *inlined*: it lies in the shape, as a string of JSON. That happens to
what is nested very deeply, and to the rarer keys of a corpus that has thousands.

The section `columns` is JSON: the columns as `Column` has them, the inlined fields, and the fields
that have values in lists.
"""

import json
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from extmem._util.deep_json import DECODER, at_any_depth
from extmem.format._shapes import Cursor, assemble, note_columns, spell
from extmem.format.documents import PHASE, Extras
from extmem.format.field_values import Column, Values
from extmem.structures.columns.columns import Columns, Found
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, together

COMPONENT, SECTION = "records", "columns"
FIELDS_PHASE = "fields"
# Column 1 is the dictionary of the shapes. The next two have a number for each record that has
# inlined metadata, and the weight of each heavy one. In the last, a column's number stands in the
# place of an id, and the values are the bounds of that column's runs.
SHAPES, INLINED, WEIGHTS, EDGES = 0, 2, 3, 4
TEXT_TYPES = ("text", "json", "cells")


class Records:
    """Ids are given as `Columns` takes them."""

    def __init__(self, parts: StoredParts, first_id: int) -> None:
        self._stored, self._first = Columns(parts, COMPONENT, PHASE, first_id), first_id
        self._for_fields = Columns(parts, COMPONENT, FIELDS_PHASE, first_id)
        try:
            columns, inlined, in_lists = json.loads(bytes(parts.resident[SECTION]))
            self._columns = {column.number: column for column in map(_checked, columns)}
            self.inlined_fields, self.in_lists = frozenset(inlined), frozenset(in_lists)
        except (ValueError, TypeError, RecursionError):
            raise MalformedData("its list of columns is malformed") from None
        self._by_field: dict[str | None, list[Column]] = {}
        for column in self._columns.values():
            self._by_field.setdefault(column.field, []).append(column)
        self._notations = [column for column in self._columns.values() if column.type == "cells"]

    def columns_of(self, field: str) -> list[Column]:
        """Where it has texts, which may be cells, the column of the rows' notations comes last."""
        own = self._by_field.get(field, [])
        return own + self._notations if any(c.type in ("text", "name") for c in own) else own

    def values(self, columns: list[Column], ids: Sequence[int]) -> Search[list[Values]]:
        return together(_read(self._for_fields, column, ids) for column in columns)

    def edges(self, columns: list[Column]) -> Search[Sequence[int]]:
        numbers = array("q", sorted(self._first + column.number for column in columns))
        return (yield from self._for_fields.numbers(EDGES, numbers)).codes

    def with_inlined(self, ids: Sequence[int]) -> Search[Sequence[int]]:
        """The places of those among them."""
        return (yield from self._stored.numbers(INLINED, ids)).places

    def heavy(self, ids: Sequence[int]) -> Search[dict[int, int]]:
        places, weights, _ = yield from self._stored.numbers(WEIGHTS, ids)
        return dict(zip(map(ids.__getitem__, places), weights, strict=True))

    def whole(self, ids: Sequence[int]) -> Search[dict[int, Extras]]:
        found, shapes, parts = yield from self._parts_of(ids)
        values = {number: iter(part.in_order()) for number, part in parts.items()}
        records = assemble(list(map(shapes.__getitem__, found.codes)), values, _parsed)
        _require_used_up(values)
        return dict(zip(map(ids.__getitem__, found.places), records, strict=True))

    def spelled(self, ids: Sequence[int]) -> Search[list[bytes]]:
        """The same as JSON, which takes a fraction of the time."""
        found, shapes, parts = yield from self._parts_of(ids)
        values = {number: _cursor(part) for number, part in parts.items()}
        records = spell(shapes, found.codes, values)
        _require_used_up(values)
        return records

    def _parts_of(self, ids: Sequence[int]) -> Search[tuple[Found, list[Any], dict[int, Values]]]:
        """The shapes as they are stored and parsed, and the values of each column that they use."""
        found = yield from self._stored.texts(SHAPES, ids)
        shapes, used = list(map(_shape, found.texts)), set[int]()
        note_columns(shapes, used)
        numbers = sorted(used & self._columns.keys())
        parts = yield from together(_read(self._stored, self._columns[n], ids) for n in numbers)
        return found, shapes, dict(zip(numbers, parts, strict=True))


def _require_used_up(values: Mapping[int, Iterable[Any]]) -> None:
    if any(True for left in values.values() for _ in left):
        raise MalformedData("a column has values that no record has")


def _cursor(values: Values) -> Cursor:
    distinct = values.distinct()
    if distinct and isinstance(distinct[0], str):
        return Cursor(distinct, values.codes, True)
    return Cursor(json.dumps(distinct)[1:-1].split(", "), values.codes, False)


def _read(stored: Columns, column: Column, ids: Sequence[int]) -> Search[Values]:
    if column.type not in TEXT_TYPES:
        places, codes, _ = yield from stored.numbers(column.number, ids)
        return Values(places, codes, column)
    places, codes, texts = yield from stored.texts(column.number, ids)
    return Values(places, codes, list(map(_number, texts)) if column.type == "json" else texts)


def _checked(described: list[Any]) -> Column:
    column = Column(*described)
    numbers = column.number, *column[3:]
    if not (
        all(type(number) is int and -1 << 63 <= number < 1 << 63 for number in numbers)
        and 0 <= column.number < 1 << 30
        and min(column.weight, column.heaviest, column.edges) >= 0
        and isinstance(column.type, str)
        and isinstance(column.field, str | None)
    ):
        raise ValueError
    return column


def _shape(text: str) -> dict[str, Any]:
    match _parsed(text):
        case dict(shape) if isinstance(shape.get("metadata", {}), dict):
            return shape
    raise MalformedData("a record has a malformed shape")


def _number(text: str) -> float:
    if isinstance(number := _parsed(text), int | float):
        return number
    raise MalformedData("a number is malformed")


def _parsed(text: str) -> Any:
    try:
        if text.isdecimal():  # the commonest value of a rare field, and far quicker so
            return int(text)
        return at_any_depth(DECODER.decode, text)
    except ValueError:
        raise MalformedData("a record has malformed JSON") from None
