"""A field's columns, and the values that some documents have in them."""

import json
from array import array
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from extmem.format._codes import values_of
from extmem.format.fields import fields_of
from extmem.ingest.pieces import named_values
from extmem.structures.columns._block import renumber
from extmem_storage.errors import MalformedData


class Column(NamedTuple):
    """The values of one type at one place in the records. `_codes.pyx` has the types."""

    number: int
    field: str | None  # None outside the metadata
    type: str
    least: int  # of the codes, in a column of numbers
    greatest: int
    weight: int  # about the memory that all its values take once they are read
    heaviest: int  # the same for the values of any one document
    edges: int  # if its values come in long runs, the number of their bounds; else 0

    @property
    def is_time(self) -> bool:
        return self.type.startswith("0000")


class Values(NamedTuple):
    """Some of the values that a list of documents has in a field."""

    places: memoryview  # of each value's document in that list, ascending
    codes: memoryview
    source: Column | list[Any]  # the column of numbers whose codes they are; or what they index
    notation: str | None = None  # if they are a table's cells, as `ingest/cells.py` has it
    has_lists: bool = False  # true if whole records were read, and had some of them in lists

    @classmethod
    def listed(cls, places: Iterable[int], values: list[Any]) -> "Values":
        codes = array("q", range(len(values)))
        return cls(memoryview(array("q", places)), memoryview(codes), values)

    def in_order(self) -> list[Any]:
        if isinstance(self.source, Column):
            return values_of(self.source.type, self.codes)
        return list(map(self.source.__getitem__, self.codes))

    def distinct(self) -> list[Any]:
        """Call it once. From then on, the codes are places in the list that it returns."""
        if isinstance(self.source, Column):
            return values_of(self.source.type, renumber(self.codes))
        return self.source


class RecordValues:
    """Gathers values from whole records: those of every field, or of only one."""

    def __init__(self, only: str | None) -> None:
        self._only, self._in_lists = only, set[str]()
        self._found = dict[tuple[str, str | None], tuple[list[int], list[Any]]]()

    def needs_name(self, extras: dict[str, Any]) -> bool:
        return any(self._only in (None, field) for field, _ in named_values(extras, ""))

    def add(self, place: int, extras: dict[str, Any], name: str) -> None:
        only, metadata, cells = self._only, extras.get("metadata", {}), extras.get("cells")
        notations = notations_in(cells) if isinstance(cells, str) else None
        near = {key: metadata[key] for key in metadata if only is None or only.startswith(key)}
        for field, value, is_in_a_list in chain(
            fields_of(near), fields_of(dict(named_values(extras, name)))
        ):
            if only in (None, field):
                is_a_cell = notations is not None and isinstance(value, str)
                notation = (notations or {}).get(field, "") if is_a_cell else None
                places, values = self._found.setdefault((field, notation), ([], []))
                places.append(place)
                values.append(value)
                self._in_lists.update([field] * is_in_a_list)

    def by_field(self) -> dict[str, list[Values]]:
        parts = dict[str, list[Values]]()
        for (field, notation), found in self._found.items():
            about: dict[str, Any] = {"notation": notation, "has_lists": field in self._in_lists}
            parts.setdefault(field, []).append(Values.listed(*found)._replace(**about))
        return parts


def by_notation(values: Values, rows: Values, field: str) -> list[Values]:
    """Part some texts by the notation of their rows. `rows` has the extra `cells` of those."""
    notations = [notations_in(cells).get(field, "") for cells in rows.distinct()]
    if not notations or (len({*notations}) == 1 and rows.places == values.places):
        return [values._replace(notation=next(iter(notations), None))]
    from extmem._util.whole_numpy import np

    places, each = np.asarray(values.places), [None, *dict.fromkeys(notations)]
    of_place = np.zeros(max(places.max(initial=0), rows.places[-1]) + 1, np.int64)
    of_place[np.asarray(rows.places)] = np.array([*map(each.index, notations)])[
        np.asarray(rows.codes)
    ]
    parts = []
    for number, notation in enumerate(each):
        if len(entries := np.flatnonzero(of_place[places] == number)):
            codes = np.asarray(values.codes)[entries].data
            texts = list(map(values.distinct().__getitem__, renumber(codes)))
            parts.append(Values(places[entries].data, codes, texts, notation, values.has_lists))
    return parts


@lru_cache(maxsize=64)
def notations_in(cells: str) -> dict[str, str]:
    """By field, from the extra `cells` of a table's row."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(cells), dict) and {*map(type, found.values())} <= {str}:
            return found
    raise MalformedData("a row has malformed notations")
