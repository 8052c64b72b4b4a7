"""The fields of documents' metadata. A nested one is named by its keys, joined by dots.

A segment's section `fields` is a JSON array of those that its documents have, unless there are too
many. So a query can refuse a field that no document has, without reading them all.
"""

import json
from array import array
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from extmem_storage.errors import MalformedData

SECTION = "fields"
_MOST_BYTES = 32 << 10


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

    @classmethod
    def listed(cls, places: list[int], values: list[Any]) -> "Values":
        codes = array("q", range(len(values)))
        return cls(memoryview(array("q", places)), memoryview(codes), values)

    def in_order(self) -> list[Any]:
        from extmem.format._codes import values_of

        if isinstance(self.source, Column):
            return values_of(self.source.type, self.codes)
        return list(map(self.source.__getitem__, self.codes))

    def distinct(self) -> list[Any]:
        """Call it once. From then on, the codes are places in the list that it returns."""
        from extmem.format._codes import values_of
        from extmem.structures.columns._block import renumber

        if isinstance(self.source, Column):
            return values_of(self.source.type, renumber(self.codes))
        return self.source


def fields_of(metadata: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each plain value, with its field's name. A list gives the field each of its items."""
    values = list(metadata.items())
    for name, value in values:
        if isinstance(value, dict):
            values += [(f"{name}.{key}", inner) for key, inner in value.items()]
        elif isinstance(value, list):
            values += [(name, item) for item in value]
        else:
            yield name, value


def values_in(metadata: dict[str, Any], field: str) -> list[Any]:
    own = {key: value for key, value in metadata.items() if field.startswith(key)}
    return [value for name, value in fields_of(own) if name == field]


def listed_in(section: memoryview) -> list[str]:
    try:
        names = json.loads(bytes(section))
    except (ValueError, RecursionError):
        names = None
    if not isinstance(names, list) or set(map(type, names)) - {str}:
        raise MalformedData("its list of fields is malformed")
    return names


class FieldsWriter:
    def __init__(self) -> None:
        self._names: set[str] = set()
        self._size = 0

    @property
    def is_whole(self) -> bool:
        return self._size <= _MOST_BYTES

    def add(self, name: str) -> None:
        if self.is_whole and name not in self._names:
            self._names.add(name)
            self._size += len(name) + 4

    def finish(self, resident: dict[str, bytes]) -> None:
        if self.is_whole:
            resident[SECTION] = json.dumps(sorted(self._names)).encode()
