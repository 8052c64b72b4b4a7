"""Conditions on a document's metadata, as `where` gives them. `values.py` does the comparing."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from extmem.errors import UsageError
from extmem.search.fields.values import Bound, Choices, Plain, as_number, plain

Where: TypeAlias = Mapping[str, Any] | str | Iterable[str]

# The places that a value may have beside the bound.
_ORDERS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_WRITTEN = re.compile(r'\s*("(?:[^"\\]|\\.)*"|.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*', re.DOTALL)
_RUNS_ON = re.compile(r"^=|[<>]|([,;]|\s(and|or|&&?|\|\|?)\s)\s*[\w.]+\s*!?=", re.IGNORECASE)
_FURTHER_FIELD = re.compile(r"[\s&|]+([\w.-]+)\s*!?=")
_PADDED = re.compile(r"[+-]?0\d")  # a code such as 007 is no number
_QUOTED = re.compile("'(.*)'|\"(.*)\"|\u2018(.*)\u2019|\u201c(.*)\u201d", re.DOTALL)
_LISTED = re.compile(r"\[(.*)\]|\((.*)\)", re.DOTALL)
_WORDS: dict[str, Plain] = {
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    "null": None,
}


class Condition:
    def __init__(
        self, field: str, relation: str, meanings: list[list[Plain]], exact: bool = False
    ) -> None:
        """`meanings` has, for each value that was given, all that it may stand for."""
        self.field, self.relation, self.meanings, self.exact = field, relation, meanings, exact
        self.bare_value = ""
        """As it was written, if that was without JSON's quotes."""
        self.bound = Bound(meanings[0][0]) if relation in _ORDERS else None  # type: ignore[arg-type]
        self.choices = Choices((value for some in meanings for value in some), exact)
        self.is_negated = relation == "!="

    def accepts(self, value: Plain) -> bool:
        """A document passes if any of its values is accepted; or with `is_negated`, if none is.

        A document that has no value in the field has None.
        """
        if self.bound is not None:
            return self.bound.place_of(value) in _ORDERS[self.relation]
        return value in self.choices

    def further_fields(self) -> dict[str, list[str]]:
        """Those that would start another condition in the value, each with the two as meant."""
        value = self.bare_value
        return {
            found[1]: [self.field + self.relation + value[: found.start()], value[found.start(1) :]]
            for found in reversed(list(_FURTHER_FIELD.finditer(value)))
        }


def conditions_of(where: Where) -> list[Condition]:
    if not isinstance(where, Mapping):
        return list(map(_parsed, [where] if isinstance(where, str) else where))
    return [
        _checked(field, relation, value)
        for field, given in where.items()
        for relation, value in (given.items() if isinstance(given, Mapping) else [("=", given)])
    ]


def _checked(field: object, relation: str, given: Any, exact: bool = False) -> Condition:
    if not isinstance(field, str):
        raise TypeError(f"a field's name must be a str, not {type(field).__name__}")
    relation = "=" if relation == "==" else relation
    if relation not in ("=", "!=", *_ORDERS):
        raise UsageError(
            f"where: {relation!r} is none of = != < <= > >=; "
            f"for a nested field, write {f'{field}.{relation}'!r}"
        )
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    try:
        values = list(map(plain, given if is_list else [given]))
    except TypeError:
        raise TypeError(
            f"where: {field} can be compared only with a str, a number, a time, a bool or None"
        ) from None
    if relation in _ORDERS and (is_list or values[0] is None or isinstance(values[0], bool)):
        raise UsageError(f"where: {field} {relation} needs one number, time or str")
    return Condition(field, relation, [[value] for value in values], exact)


def _parsed(text: object) -> Condition:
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
            return _checked(field, relation, json.loads(value), exact=True)
    if _RUNS_ON.search(value):
        raise UsageError(
            f"where: {text!r} is not one condition; give each by itself, "
            "or put a value that has such signs in double quotes"
        )
    if relation in _ORDERS:
        if not (bound := _inside(_QUOTED, value)):
            raise UsageError(
                f"where: {text!r} lacks its bound; write one after it, as in '{field}{relation}10'"
            )
        condition = _checked(field, relation, bound if (n := as_number(bound)) is None else n)
    else:
        # Brackets are a list's only around quotes or commas, since a value may be "(none)".
        listed = _inside(_LISTED, value) if re.search("[,']", value) else value
        parts = map(str.strip, listed.split(","))
        meanings = [[*_meanings_of(part), value, _inside(_QUOTED, value)] for part in parts]
        condition = Condition(field, "=" if relation == "==" else relation, meanings)
    condition.bare_value = value
    return condition


def _meanings_of(part: str) -> list[Plain]:
    """A bare value stands for its text, and for the number or the word that it spells."""
    text = _inside(_QUOTED, part)
    number = None if _PADDED.match(text) else as_number(text)
    word = [_WORDS[text]] if part in _WORDS else []
    return [text, part, *[number] * (number is not None), *word]


def _inside(marks: re.Pattern[str], text: str) -> str:
    return found[found.lastindex or 0] if (found := marks.fullmatch(text)) else text
