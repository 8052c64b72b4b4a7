"""Read `where`, as a mapping or as text, into conditions."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from extmem.errors import UsageError
from extmem.search.fields.relations import ORDERS, Among, Condition, Within
from extmem.search.fields.values import Bound, Plain, as_number, plain

Where: TypeAlias = Mapping[str, Any] | str | Iterable[str]

_FIELD = r'("(?:[^"\\]|\\.)*"\s*|.+?)'
_COMPARED = re.compile(rf"{_FIELD}(==|!=|<=|>=|=|<|>)(.*)", re.DOTALL)
_WRITTEN = re.compile(rf"{_FIELD}(==|!=|<=|>=|=|<|>|!~|~)(.*)", re.DOTALL)
_BETWEEN = re.compile(r"(.+)\s(between)\b(.*)", re.DOTALL | re.IGNORECASE)
_QUOTED_BETWEEN = re.compile(r'("(?:[^"\\]|\\.)*")\s+(between)\b(.*)', re.DOTALL | re.IGNORECASE)
_RELATIONS = ("=", "!=", *ORDERS, "~", "!~", "between")
_RUNS_ON = re.compile(r"^=|[<>]|([,;]|\s(and|or|&&?|\|\|?)\s)\s*[\w.]+\s*!?=", re.IGNORECASE)
_FURTHER_FIELD = re.compile(r"(?<![\s&|])[\s&|]++([\w.-]++)(?:\s*+!?[=~<>]|\s++between\s)")
_PADDED = re.compile(r"[+-]?0\d")  # a code such as 007 is no number
_QUOTED = re.compile("'(.*)'|\"(.*)\"|\u2018(.*)\u2019|\u201c(.*)\u201d", re.DOTALL)
_LISTED = re.compile(r"\[(.*)\]|\((.*)\)", re.DOTALL)
_WORDS: dict[str, Plain] = {
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    "null": None,
}


def conditions_of(
    where: Where, is_a_field: Callable[[str], bool] = lambda _: False
) -> list[Condition]:
    """`is_a_field` is asked of a name that has a tilde, which would otherwise be a relation."""
    if not isinstance(where, Mapping):
        return [
            _parsed(text, is_a_field) for text in ([where] if isinstance(where, str) else where)
        ]
    return [
        _checked(field, relation, value)
        for field, given in where.items()
        for relation, value in (given.items() if isinstance(given, Mapping) else [("=", given)])
    ]


def further_fields(condition: Condition) -> dict[str, list[str]]:
    """Those that would start another condition in its value, each with the two as meant."""
    start, value = condition.field + condition.relation, condition.bare_value
    return {
        found[1]: [
            start + re.sub(r"(?i)\s(and|or)\Z", "", value[: found.start()]),
            value[found.start(1) :],
        ]
        for found in reversed(list(_FURTHER_FIELD.finditer(value)))
    }


def _checked(field: object, relation: str, given: Any, exact: bool = False) -> Condition:
    if not isinstance(field, str):
        raise TypeError(f"a field's name must be a str, not {type(field).__name__}")
    relation = "=" if relation == "==" else relation
    if relation not in _RELATIONS:
        raise UsageError(
            f"where: {relation!r} is none of {' '.join(_RELATIONS)}; "
            f"for a nested field, write {f'{field}.{relation}'!r}"
        )
    if relation in ("~", "!~"):
        from extmem.search.fields.matching import Matching

        return Matching(field, relation, given)
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    try:
        values = list(map(plain, given if is_list else [given]))
    except TypeError:
        raise TypeError(
            f"where: {field} can be compared only with a str, a number, a time, a bool or None"
        ) from None
    if relation in ("=", "!="):
        return Among(field, relation, [[value] for value in values], exact)
    have_an_order = not any(value is None or isinstance(value, bool) for value in values)
    if relation == "between":
        return _between(field, values if have_an_order else [])
    if is_list or not have_an_order:
        raise UsageError(f"where: {field} {relation} needs one number, time or str")
    return Within(field, relation, values)


def _between(field: str, ends: list[Any]) -> Condition:
    if len(ends) != 2 or "" in ends:
        raise UsageError(
            f"where: {field} between needs two numbers, times or texts, "
            f"as in '{field} between 10,20'"
        )
    numbers: list[Any] = [None if _PADDED.match(str(end)) else as_number(end) for end in ends]
    ends = ends if None in numbers else numbers
    low, high = ends
    places = Bound(low).place_of(high), Bound(high).place_of(low)
    if places == (None, None):
        raise UsageError(f"where: {field} between: {low!r} and {high!r} do not compare")
    if places[0] == -1 or places[1] == 1:
        raise UsageError(
            f"where: {field} between: {low!r} is above {high!r}; give the low end first"
        )
    return Within(field, "between", ends)


def _parsed(text: object, is_a_field: Callable[[str], bool]) -> Condition:
    if not isinstance(text, str):
        raise TypeError(f"a condition must be a str, not {type(text).__name__}")
    text, forms = text.strip(), (_QUOTED_BETWEEN, _WRITTEN, _BETWEEN)
    if (written := next(filter(None, (form.fullmatch(text) for form in forms)), None)) is None:
        raise UsageError(
            f"where: {text!r} is no condition; write FIELD=VALUE, or with != < <= > >= ~ !~, "
            "or FIELD between LOW,HIGH"
        )
    if (
        "~" in written[2]
        and (compared := _COMPARED.fullmatch(text))
        and is_a_field(compared[1].strip())
    ):
        written = compared
    field, relation, value = written[1].strip(), written[2].lower(), written[3].strip()
    if field.startswith('"'):
        with suppress(ValueError):
            field = json.loads(field)
    if "~" in relation:  # JSON would take its backslashes for escapes
        if value.startswith("="):
            raise UsageError(
                f"where: {text!r}: the relation is {relation} alone; write \\= for that sign"
            )
        condition = _checked(field, relation, expression := _inside(_QUOTED, value))
        condition.bare_value = value * (expression == value)
        return condition
    if value.startswith(('"', "[")):
        with suppress(ValueError, TypeError, RecursionError):
            return _checked(field, relation, json.loads(value), exact=True)
    if _RUNS_ON.search(value):
        raise UsageError(
            f"where: {text!r} is not one condition; give each by itself, "
            "or put a value that has such signs in double quotes"
        )
    if relation == "between":
        ends = re.split(r"(?i),|\sand\s", _inside(_LISTED, value))
        condition = _between(field, [_as_bound(end.strip()) for end in ends])
    elif relation in ORDERS:
        if (bound := _as_bound(value)) == "":
            raise UsageError(
                f"where: {text!r} lacks its bound; write one after it, as in '{field}{relation}10'"
            )
        condition = _checked(field, relation, bound)
    else:
        # Brackets are a list's only around quotes or commas, since a value may be "(none)".
        listed = _inside(_LISTED, value) if re.search("[,']", value) else value
        parts = map(str.strip, listed.split(","))
        meanings = [[*_meanings_of(part), value, _inside(_QUOTED, value)] for part in parts]
        condition = Among(field, "=" if relation == "==" else relation, meanings)
    condition.bare_value = value
    return condition


def _as_bound(value: str) -> str | float:
    text = _inside(_QUOTED, value)
    return text if (number := as_number(text)) is None else number


def _meanings_of(part: str) -> list[Plain]:
    """A bare value stands for its text, and for the number or the word that it spells."""
    text = _inside(_QUOTED, part)
    number = None if _PADDED.match(text) else as_number(text)
    word = [_WORDS[text]] if part in _WORDS else []
    return [text, part, *[number] * (number is not None), *word]


def _inside(marks: re.Pattern[str], text: str) -> str:
    return found[found.lastindex or 0] if (found := marks.fullmatch(text)) else text
