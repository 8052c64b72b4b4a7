"""Arrow's values as JSON holds them. Binary values stay bytes, since one may be a record's text.

Nested arrays are taken apart here. Arrow's own cast fails on some, such as those with a field that
is always null.
"""

import re
from itertools import pairwise
from typing import Any
from uuid import UUID

_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")


class Values:
    def __init__(self, arrow: Any) -> None:
        self._arrow, self._types = arrow, arrow.types

    def of(self, array: Any) -> list[Any]:
        """It raises `UnicodeDecodeError` for a string that is not UTF-8."""
        kind, types = array.type, self._types
        if isinstance(kind, self._arrow.BaseExtensionType):
            stored = self.of(array.storage)
            return list(map(as_uuid, stored)) if kind.extension_name == "arrow.uuid" else stored
        if self._is_plain(kind):
            return list(array.to_pylist())
        if types.is_dictionary(kind):
            return self.of(array.dictionary_decode())
        if types.is_decimal(kind) or (types.is_duration(kind) and kind.unit != "ns"):
            return [None if value is None else str(value) for value in array.to_pylist()]
        if types.is_temporal(kind):
            return self._times(array)
        if types.is_struct(kind):
            names, columns = [field.name for field in kind], map(self.of, array.flatten())
            values: list[Any] = [
                dict(zip(names, r, strict=True)) for r in zip(*columns, strict=True)
            ]
        else:
            values = self._lists(array)
            values = list(map(_as_object, values)) if types.is_map(kind) else values
        valid = array.is_valid().to_pylist()
        return [value if is_valid else None for value, is_valid in zip(values, valid, strict=True)]

    def _is_plain(self, kind: Any) -> bool:
        """Whether pyarrow itself gives the right values."""
        types = self._types
        tests = types.is_temporal, types.is_decimal, types.is_map, types.is_dictionary
        if isinstance(kind, self._arrow.BaseExtensionType) or any(test(kind) for test in tests):
            return False
        inner = [field.type for field in kind] if types.is_struct(kind) else []
        return all(map(self._is_plain, [kind.value_type] if hasattr(kind, "value_type") else inner))

    def _lists(self, array: Any) -> list[list[Any]]:
        if self._types.is_fixed_size_list(array.type):
            size = array.type.list_size
            bounds = [size * (array.offset + row) for row in range(len(array) + 1)]
        else:
            bounds = array.offsets.to_pylist()
        items = self.of(array.values[bounds[0] : bounds[-1]])
        return [items[start - bounds[0] : stop - bounds[0]] for start, stop in pairwise(bounds)]

    def _times(self, array: Any) -> list[str | None]:
        """Python's own times have no nanoseconds, and end with the year 9999."""
        arrow, zone = self._arrow, getattr(array.type, "tz", None)
        try:
            return list(array.cast(arrow.string()).to_pylist())
        except arrow.ArrowInvalid:
            if not zone:
                raise
        # An older Arrow knows no fixed offsets, and any may lack the table of zones.
        unit, ending, shift = array.type.unit, "Z", 0
        if offset := _OFFSET.fullmatch(zone):
            ending = "".join(offset.groups())
            shift = int(f"{offset[1]}{3600 * int(offset[2]) + 60 * int(offset[3])}")
            shift *= 1000 ** ("s", "ms", "us", "ns").index(unit)
        local = [tick if tick is None else tick + shift for tick in array.cast("int64").to_pylist()]
        texts = self._times(arrow.array(local, "int64").cast(arrow.timestamp(unit)))
        return [text and text + ending for text in texts]


def as_uuid(value: bytes | str | None) -> str | None:
    return str(UUID(bytes=value)) if isinstance(value, bytes) else value


def most_exact(nanoseconds: Any, microseconds: Any) -> Any:
    """Of one value that was read in both units. Nanoseconds reach only from 1677 to 2262."""
    if isinstance(nanoseconds, dict) and nanoseconds.keys() == microseconds.keys():
        return {key: most_exact(value, microseconds[key]) for key, value in nanoseconds.items()}
    if isinstance(nanoseconds, list):
        return list(map(most_exact, nanoseconds, microseconds))
    is_right = isinstance(nanoseconds, str) and nanoseconds.startswith(microseconds)
    return nanoseconds if is_right else microseconds


def _as_object(entries: list[dict[str, Any]]) -> dict[str, Any]:
    """A map's key that repeats gets the list of its values."""
    grouped: dict[str, list[Any]] = {}
    for key, value in map(dict.values, entries):
        grouped.setdefault(key.hex() if isinstance(key, bytes) else str(key), []).append(value)
    return {key: values[0] if len(values) == 1 else values for key, values in grouped.items()}
