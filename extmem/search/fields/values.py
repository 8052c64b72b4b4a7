"""What the values of metadata mean, and so how they compare. They are stored as they were written.

A table's cell is text even where it spells a number, and JSON has no times. So a text that spells a
number or an ISO 8601 time is compared as one. A time is a `Span`: an instant is one nanosecond
long, and a year, a month or a day is all of it. A time without a zone is taken as UTC. A time of
day lies on a day before the calendar's first, and compares only with others of its kind.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

Plain: TypeAlias = str | int | float | bool | None

_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_TIME = re.compile(
    r"""\s*(?P<year>\d{4}) (?:-(?P<month>\d\d) (?:-(?P<day>\d\d)
    (?:[T\ ](?P<hour>[01]\d|2[0-4])
        (?::(?P<minute>[0-5]\d) (?::(?P<second>[0-5]\d|60) (?:[.,](?P<fraction>\d+))? )? )?
        \ ?(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>[01]\d|2[0-3])(?::?(?P<minutes>[0-5]\d))?
            (?:\ [A-Z]{3,5}|\[[\w/+-]+\])?)?  # Go and Java put the zone's name after its offset
    )? )? )?\s*""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_LIKE_A_DATE = re.compile(r"\d{4}-\d\d-\d\d(?!\d)", re.ASCII)
_LOOSE_DATE = re.compile(r"\s*(\d{4})([-/])(\d\d?)\2(\d\d?)(?![\d/-])", re.ASCII)
_STARTS_LIKE_A_TIME = re.compile(r"\d{4}[-/.]|\d+:\d", re.ASCII)
_CLOCK = re.compile(r"(?i)\s*(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?([ap])m)?\s*", re.ASCII)
# Outside these, what looks like a year and a month is more likely a code, such as 1234-05.
_LIKELY_YEARS = range(1800, 2200)
_SECOND = 10**9
HOUR = 3600 * _SECOND
_DAY = 24 * HOUR
PERIODS = {"year": 4, "month": 7, "day": 10, "hour": 13}
"""Each with the characters that it takes of a time in ISO 8601."""


class Span(NamedTuple):
    """In nanoseconds of UTC."""

    start: int
    stop: int


def plain(value: Any) -> Plain:
    """A caller's value as JSON would hold it. It raises `TypeError` if there is no such form."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # `item` may give nanoseconds
        value = None if value != value else str(value)
    elif isinstance(value, date | time):
        value = None if value != value else value.isoformat()  # pandas has NaT for no time
    elif hasattr(value, "dtype"):
        value = value.item()
    if value is not None and not isinstance(value, str | int | float):
        raise TypeError(type(value).__name__)
    return value


def as_number(value: Plain) -> float | None:
    if isinstance(value, str) and len(value) < 400 and _NUMBER.fullmatch(value):
        with suppress(ValueError):
            return int(value)
        return number if isfinite(number := float(value)) else None
    return value if type(value) in (int, float) else None  # type: ignore[return-value]


def as_span(value: Plain) -> Span | None:
    """A whole number of four digits is also a year."""
    if isinstance(value, str):
        return _span_in(value) if 4 <= len(value) <= 80 else None
    return _span_in(str(value)) if type(value) is int and 1000 <= value <= 9999 else None


def is_time(value: Plain) -> bool:
    """A bare year is rather a number, and a bare month before 1800 a code."""
    if not isinstance(value, str) or _is_too_short(value):
        return False
    is_a_code = len(value) == 7 and value[:4].isdecimal() and int(value[:4]) not in _LIKELY_YEARS
    return _is_like_a_date(value) or (as_span(value) is not None and not is_a_code)


def period_of(value: Plain, period: str) -> str | None:
    """The year, month, day or hour of UTC in which a time lies. A longer time stays as it is."""
    size = PERIODS[period]
    if (span := as_span(value)) is None:
        return str(value)[: min(size, PERIODS["day"])] if _is_like_a_date(value) else None
    day, hour = divmod(span.start // HOUR, 24)
    if not day:
        return f"{hour:02}" if period == "hour" else None
    if day > date.max.toordinal():
        return f"10000-01-01T{hour:02}"[: size + 1]
    length = span.stop - span.start
    own = (
        "hour"
        if length < _DAY
        else "day"
        if length == _DAY
        else "month"
        if length < 32 * _DAY
        else "year"
    )
    return f"{date.fromordinal(day).isoformat()}T{hour:02}"[: min(size, PERIODS[own])]


class Bound:
    """A value that others are put in order with."""

    def __init__(self, value: str | float) -> None:
        self._value, self._span, self.is_text = value, as_span(value), isinstance(value, str)

    def place_of(self, value: Plain) -> int | None:
        """-1 if a value lies wholly below this, 1 if above, else 0; None if they do not compare."""
        bound, span = self._value, self._span
        if not isinstance(bound, str):
            if (number := as_number(value)) is not None:
                return _order(number, bound)
            if not isinstance(value, str) or (own := as_span(value)) is None:
                return _order(int(str(value)[:4]), bound) if _is_like_a_date(value) else None
            if span or own.start < _DAY:  # a time of day has no year to compare
                return span and _order_of_spans(own, span)
            return _order(int(value.strip()[:4]), bound)
        if span is not None and (own := as_span(value)) is not None:
            return _order_of_spans(own, span)
        if not isinstance(value, str):
            return None
        if span is None:  # a word such as "yesterday" is no bound for a date
            return None if bound[:1].isalpha() and _is_like_a_date(value) else _order(value, bound)
        if _is_like_a_date(value):  # no calendar has it
            return _order(value[: len(bound)], bound)
        # A season such as 2012-13 is in order as text, and a word such as "unknown" is not.
        return _order(value, bound) if _STARTS_LIKE_A_TIME.match(value) or bound.isdigit() else None


class Choices:
    """Some values, of which another may be one. Unless they are `exact`, a time takes all in it."""

    def __init__(self, values: Iterable[Plain], exact: bool = False) -> None:
        values = list(values)
        self._keys = {_key(value) for value in values}
        spans = {} if exact else {as_span(value): str(value) for value in values}
        self._spans = {span for span in spans if span}
        self._starts = {span.start for span in self._spans if span.stop == span.start + 1}
        self._periods = {text for span, text in spans.items() if span and len(text) <= 7}
        self.numbers = [
            value for value, is_bool in self._keys if isinstance(value, int | float) and not is_bool
        ]
        """A number is one of the choices if it equals one of these."""
        self.times = [*{v for v in values if isinstance(v, str)}] if exact else [*self._spans]
        """A day or an instant is one if it equals such a text, or starts within such a span."""

    def __contains__(self, value: Plain) -> bool:
        if _key(value) in self._keys:
            return True
        if not self._spans or not isinstance(value, str) or _is_too_short(value):
            return False
        if (span := as_span(value)) is None:
            return _is_like_a_date(value) and not self._periods.isdisjoint((value[:4], value[:7]))
        if len(value) == 7 and value[4] == "-" and int(value[:4]) not in _LIKELY_YEARS:
            return False
        # A day is also equal to its first instant, which is how pandas gives one.
        return span.start in self._starts or not self._spans.isdisjoint(_around(span))


def _key(value: Plain) -> tuple[Plain, bool]:
    """Python takes True for 1."""
    return value, isinstance(value, bool)


def _order(value: Any, bound: Any) -> int | None:
    return -1 if value < bound else 1 if value > bound else 0 if value == bound else None


def _order_of_spans(span: Span, bound: Span) -> int | None:
    if (span.start < _DAY) != (bound.start < _DAY):
        return None
    return (span.start >= bound.stop) - (span.stop <= bound.start)


def _is_too_short(text: str) -> bool:
    """For any time but a bare year. A time of day such as 9:30 is as short."""
    return len(text) <= 4 and ":" not in text


def _is_like_a_date(value: Plain) -> bool:
    return isinstance(value, str) and _LIKE_A_DATE.match(value) is not None


def _around(span: Span) -> list[Span | None]:
    """Those of the day, the month and the year in which it starts, that hold all of it."""
    if not 0 < span.start // _DAY <= date.max.toordinal():
        return []
    day = date.fromordinal(span.start // _DAY).isoformat()
    periods = (_span_in(day[:size]) for size in (4, 7, 10))
    return [period for period in periods if period and span.stop <= period.stop]


@lru_cache(maxsize=4096)
def _span_in(text: str) -> Span | None:
    if clock := _CLOCK.fullmatch(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3] in "pP") if clock[3] else int(clock[1])
        first_day = _span_in(f"0001-01-01T{hour:02}{clock[2]}")
        return first_day and Span(first_day.start - _DAY, first_day.stop - _DAY)
    if loose := _LOOSE_DATE.match(text):
        text = f"{loose[1]}-{loose[3]:0>2}-{loose[4]:0>2}{text[loose.end() :]}"
    if (parts := _TIME.fullmatch(text)) is None:
        return None
    year, month, day = (int(parts[name] or 1) for name in ("year", "month", "day"))
    try:
        start = date(year, month, day).toordinal() * _DAY
    except ValueError:
        return None
    if parts["hour"]:
        hour, minute, second, hours, minutes = (
            int(parts[name] or 0) for name in ("hour", "minute", "second", "hours", "minutes")
        )
        ahead = (60 * hours + minutes) * (-1 if parts["sign"] == "-" else 1)
        start += (60 * (60 * hour + minute - ahead) + second) * _SECOND
        start += int((parts["fraction"] or "")[:9].ljust(9, "0"))
        return Span(start, start + 1)
    if parts["day"]:
        return Span(start, start + _DAY)
    if not parts["month"] or month == 12:
        return Span(start, (date(year, 12, 31).toordinal() + 1) * _DAY)
    return Span(start, date(year, month + 1, 1).toordinal() * _DAY)
