"""Conditions on a document's metadata, as `where` gives them."""

import json
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

from extmem.errors import UsageError

Where: TypeAlias = Mapping[str, Any] | str | Iterable[str]

_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_WRITTEN = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*", re.DOTALL)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_PLAIN = (str, int, float, type(None))


class Condition(NamedTuple):
    field: str
    relation: str  # = or !=, or an order
    values: list[Any]  # for an order, the bound; as a number first, if it can be either

    def holds(self, found: list[Any]) -> bool:
        """`found` are the values that a document has in this field."""
        if self.relation in _ORDERS:
            return any(map(self._is_in_order, found))
        is_equal = any(
            value == wanted and isinstance(value, bool) == isinstance(wanted, bool)
            for value in found or [None]
            for wanted in self.values
        )
        return is_equal == (self.relation == "=")

    def _is_in_order(self, value: Any) -> bool:
        for bound in self.values:
            own = value if isinstance(bound, str) else _as_number(value)
            if own is not None and isinstance(own, str) == isinstance(bound, str):
                return _ORDERS[self.relation](own, bound)
        return False


def conditions_of(where: Where) -> list[Condition]:
    if not isinstance(where, Mapping):
        return list(map(_parsed, [where] if isinstance(where, str) else where))
    return [
        _checked(field, relation, value)
        for field, given in where.items()
        for relation, value in (given.items() if isinstance(given, Mapping) else [("=", given)])
    ]


def _checked(field: object, relation: str, given: Any) -> Condition:
    if not isinstance(field, str):
        raise TypeError(f"a field's name must be a str, not {type(field).__name__}")
    relation = "=" if relation == "==" else relation
    if relation not in ("=", "!=", *_ORDERS):
        raise UsageError(
            f"where: {relation!r} is none of = != < <= > >=; "
            f"for a nested field, write {f'{field}.{relation}'!r}"
        )
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    values = [v.item() if hasattr(v, "dtype") else v for v in (given if is_list else [given])]
    if not all(isinstance(value, _PLAIN) for value in values):
        raise TypeError(f"where: {field} can be compared only with a str, a number, a bool or None")
    if relation in _ORDERS and (is_list or values[0] is None or isinstance(values[0], bool)):
        raise UsageError(f"where: {field} {relation} needs one number or str")
    return Condition(field, relation, values)


def _parsed(text: object) -> Condition:
    """A bare value stands for its text, and for the number or the word of JSON that it spells."""
    if not isinstance(text, str):
        raise TypeError(f"a condition must be a str, not {type(text).__name__}")
    if (written := _WRITTEN.fullmatch(text)) is None:
        raise UsageError(
            f"where: {text!r} is no condition; write FIELD=VALUE, or with != < <= > >="
        )
    field, relation, value = written.groups()
    if value.startswith(('"', "[")):
        with suppress(ValueError, TypeError, RecursionError):
            return _checked(field, relation, json.loads(value))
    if relation in _ORDERS:
        return Condition(field, relation, [v for v in (_as_number(value), value) if v is not None])
    parts = [value, *map(str.strip, value.split(","))]
    words = {"true": True, "false": False, "null": None}
    numbers = [number for number in map(_as_number, parts) if number is not None]
    return _checked(field, relation, [*parts, *numbers, *(words[p] for p in parts if p in words)])


def _as_number(value: Any) -> float | None:
    """A table's cells are text, even where they spell numbers."""
    if isinstance(value, str) and len(value) < 400 and _NUMBER.fullmatch(value):
        with suppress(ValueError):
            return int(value)
        return number if isfinite(number := float(value)) else None
    return value if type(value) in (int, float) else None
