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
_WRITTEN = re.compile(r'\s*("(?:[^"\\]|\\.)*"|.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*', re.DOTALL)
_RUNS_ON = re.compile(r"^=|[<>]|([,;]|\s(and|or|&&?|\|\|?)\s)\s*[\w.]+\s*!?=", re.IGNORECASE)
_PADDED = re.compile(r"[+-]?0\d")  # a code such as 007 is no number
_DATE = re.compile(r"\d{4}-\d\d", re.ASCII)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_PLAIN = (str, int, float, type(None))


class Condition(NamedTuple):
    field: str
    relation: str  # = or !=, or an order
    values: list[Any]  # for an order, only the bound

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
        (bound,) = self.values
        if isinstance(bound, str):
            return isinstance(value, str) and _ORDERS[self.relation](value, bound)
        number = _as_number(value[:4] if isinstance(value, str) and _DATE.match(value) else value)
        return number is not None and _ORDERS[self.relation](number, bound)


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
    if field.startswith('"'):
        with suppress(ValueError):
            field = json.loads(field)
    if value.startswith(('"', "[")):
        with suppress(ValueError, TypeError, RecursionError):
            return _checked(field, relation, json.loads(value))
    if _RUNS_ON.search(value):
        raise UsageError(
            f"where: {text!r} is not one condition; give each by itself, "
            "or put a value that has such signs in double quotes"
        )
    if relation in _ORDERS:
        return Condition(field, relation, [value if (n := _as_number(value)) is None else n])
    parts = [value, *map(str.strip, value.split(","))]
    words = {"true": True, "false": False, "null": None}
    numbers = [n for p in parts if not _PADDED.match(p) and (n := _as_number(p)) is not None]
    return _checked(field, relation, [*parts, *numbers, *(words[p] for p in parts if p in words)])


def _as_number(value: Any) -> float | None:
    """A table's cells are text, even where they spell numbers."""
    if isinstance(value, str) and len(value) < 400 and _NUMBER.fullmatch(value):
        with suppress(ValueError):
            return int(value)
        return number if isfinite(number := float(value)) else None
    return value if type(value) in (int, float) else None
