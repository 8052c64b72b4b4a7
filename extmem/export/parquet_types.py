"""The one Arrow type that some JSON values have, found and applied a column at a time."""

import re
from collections.abc import Iterator, Mapping
from itertools import accumulate, chain, repeat
from typing import Any

from extmem._util.text_encodings import to_bytes
from extmem.ingest.pieces import as_json
from extmem.ingest.readers.parquet.arrow_json import as_text
from extmem.ingest.readers.parquet.arrow_values import Values
from extmem.ingest.readers.parquet.column_types import BINARY_TEXT, MAP
from extmem_storage.extras import require

arrow = require("pyarrow", "parquet")

# An object with more keys is a map rather than a record, and would be mostly nulls as columns.
MOST_KEYS = 1000
_DEEPEST = 32
_NOT_FINITE = {"NaN", "Infinity", "-Infinity"}  # as the index keeps those numbers
_EXACT_IN_A_DOUBLE = 1 << 53


class Place:
    """What some records have at one place. `declared` has the types that it had in Parquet."""

    def __init__(
        self, values: list[Any], declared: Mapping[str, str], path: str = "", depth: int = 0
    ) -> None:
        self._path, self._kinds = path, set(map(type, values)) - {type(None)}
        self._least = self._most = 0
        self._members: dict[str, Place] = {}
        self._items: Place | None = None  # of a list, or of a map
        self._has_words, self._has_bytes, self._is_irregular = False, False, depth > _DEEPEST
        self._declared = "" if list in self._kinds else str(declared.get(path, ""))
        self._fits = True  # whether that type holds each of its values exactly
        if not self._kinds:
            self._see_plain(type(None), [None])
        for kind in () if self._is_irregular else self._kinds:
            own: list[Any] = [value for value in values if type(value) is kind]
            keys = dict.fromkeys(chain.from_iterable(own)) if kind is dict else {}
            if kind is list:
                self._items = Place([*chain.from_iterable(own)], declared, path, depth + 1)
            elif kind is not dict:
                self._see_plain(kind, own)
            elif not _is_utf8("".join(keys)) or (len(keys) > MOST_KEYS and self._declared != MAP):
                self._is_irregular = True
            elif self._declared == MAP:
                items = [*chain.from_iterable(map(dict.values, own))]
                self._items = Place(items, declared, f"{path}.", depth + 1)
            else:
                self._members = {
                    key: Place(
                        _column(own, key), declared, f"{path}.{key}" if depth else key, depth + 1
                    )
                    for key in keys
                }

    def merge(self, other: "Place") -> None:
        """Take in the same place of further records."""
        if not self._kinds and (other._kinds or other._declared):
            self._declared, self._fits = other._declared, other._fits
        elif other._kinds:
            self._fits &= other._fits and self._declared == other._declared
            self._declared = self._declared or other._declared
        self._kinds |= other._kinds
        self._least, self._most = min(self._least, other._least), max(self._most, other._most)
        self._has_words |= other._has_words
        self._has_bytes |= other._has_bytes
        if self._items and other._items:
            self._items.merge(other._items)
        self._items = self._items or other._items
        for key, member in other._members.items():
            if self._members.setdefault(key, member) is not member:
                self._members[key].merge(member)
        self._is_irregular |= other._is_irregular or len(self._members) > MOST_KEYS
        if self._is_irregular or (self._members and self._items):
            self._is_irregular, self._members, self._items = True, {}, None

    def array(self, values: list[Any]) -> Any:
        """Of values that it has seen. Its type is the same for any of them."""
        if self.is_json:
            return arrow.array([v if v is None else _as_json(v) for v in values], "string")
        if not self._members and self._items is None:
            return self._as_declared(values) if self._has_its_type else self._plain(values)
        nulls = arrow.array([value is None for value in values], "bool")
        if self._items is None:
            objects = [value or {} for value in values]
            columns = [own.array(_column(objects, key)) for key, own in self._members.items()]
            return arrow.StructArray.from_arrays(columns, [*self._members], mask=nulls)
        ends = arrow.array(accumulate((len(value or ()) for value in values), initial=0), "int32")
        keys = list(chain.from_iterable(filter(None, values)))
        if list in self._kinds:
            return arrow.ListArray.from_arrays(ends, self._items.array(keys), mask=nulls)
        items = self._items.array(list(chain.from_iterable(map(dict.values, filter(None, values)))))
        return arrow.MapArray.from_arrays(ends, arrow.array(keys, "string"), items, mask=nulls)

    @property
    def is_json(self) -> bool:
        """Whether no type of Arrow's holds all its values, so that each is written as JSON."""
        kinds = self._kinds - ({str} if float in self._kinds and not self._has_words else set())
        if kinds == {int, float}:
            return max(-self._least, self._most) > _EXACT_IN_A_DOUBLE
        is_wide = self._least < -1 << 63 or self._most >> 63 + (self._least >= 0) > 0
        is_empty = kinds == {dict} and not self._members and self._items is None
        return self._is_irregular or len(kinds) > 1 or is_wide or is_empty

    def notes(self) -> Iterator[str]:
        if self.is_json:
            yield f"the field {self._path} has values of no one type, and is written as JSON"
            return
        if self._has_bytes and not self._has_its_type:
            yield f"the field {self._path} is not all UTF-8, and is written as binary"
        elif not self._fits:
            yield f"the field {self._path} could not be given its type {self._declared} again"
        for inner in [*self._members.values(), *filter(None, [self._items])]:
            yield from inner.notes()

    @property
    def _has_its_type(self) -> bool:
        return self._declared not in ("", MAP) and self._fits

    def _see_plain(self, kind: type, values: list[Any]) -> None:
        if kind is int:
            self._least, self._most = min(self._least, *values), max(self._most, *values)
        elif kind is str:
            self._has_words = self._has_words or not _NOT_FINITE.issuperset(values)
            self._has_bytes = self._has_bytes or not _is_utf8("".join(values))
        if self._has_its_type:
            try:
                self._fits = self._comes_back(self._as_declared(values), values)
            except (arrow.ArrowException, ValueError, TypeError, OverflowError):
                self._fits = False

    def _comes_back(self, array: Any, values: list[Any]) -> bool:
        """Whether a build would read these values from the array."""
        if self._declared == BINARY_TEXT:
            return True
        found = Values(arrow).of(array)
        found = list(map(as_text, found)) if isinstance(found[0], bytes) else found
        return found == values or as_json(found) == as_json(values)

    def _plain(self, values: list[Any]) -> Any:
        if float in self._kinds:
            return arrow.array([v if v is None else float(v) for v in values], "float64")
        if self._has_bytes:
            return arrow.array([v if v is None else to_bytes(v) for v in values], "binary")
        names = {int: "uint64" if self._most >> 63 else "int64", str: "string", bool: "bool"}
        return arrow.array(values, names[next(iter(self._kinds))] if self._kinds else "null")

    def _as_declared(self, values: list[Any]) -> Any:
        types = arrow.types
        if self._declared == BINARY_TEXT:
            return arrow.array([v if v is None else to_bytes(v) for v in values], "binary")
        kind = _type_named(self._declared)
        if types.is_floating(kind):
            return arrow.array([v if v is None else float(v) for v in values], "float64").cast(kind)
        if "binary" in self._declared:
            return arrow.array([v if v is None else bytes.fromhex(v) for v in values], kind)
        if types.is_time(kind):
            times = arrow.array([v and f"1970-01-01 {v}" for v in values], "string")
            return times.cast(arrow.timestamp(kind.unit)).cast(kind)
        if types.is_temporal(kind) or types.is_decimal(kind):
            return arrow.array(values, "string").cast(kind)
        return arrow.array(values, kind)


def _type_named(name: str) -> Any:
    """The reverse of `str`. It raises `ValueError` for a type that Arrow cannot make so."""
    if zoned := re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", name):
        return arrow.timestamp(*zoned.groups())
    if decimal := re.fullmatch(r"(decimal(?:32|64|128|256))\((\d+), (-?\d+)\)", name):
        return getattr(arrow, decimal[1])(int(decimal[2]), int(decimal[3]))
    if fixed := re.fullmatch(r"fixed_size_binary\[(\d+)\]", name):
        return arrow.binary(int(fixed[1]))
    return arrow.type_for_alias(name)


def _column(objects: list[Any], key: str) -> list[Any]:
    return list(map(dict.get, objects, repeat(key)))


def _is_utf8(text: str) -> bool:
    return text.isascii() or text.encode(errors="replace").decode() == text


def _as_json(value: Any) -> bytes:
    return as_json(value).decode(errors="surrogatepass").encode(errors="backslashreplace")
