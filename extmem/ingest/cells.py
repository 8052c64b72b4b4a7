"""What the cells of a table mean. They are stored as they were written, and all are text.

Most cells can be read in only one way. Some depend on a *notation*: `1,250` on whether decimals
follow a point or a comma, and `03/04/2024` on whether the day or the month comes first. A reader
works out each column's notation from the file, and the rows keep it as some of the words below.
"""

import re
from datetime import date
from functools import lru_cache
from math import isfinite
from typing import TypeAlias

Meaning: TypeAlias = str | int | float | bool | None

POINT, COMMA, DAY_FIRST, MONTH_FIRST = "point", "comma", "dmy", "mdy"
UNSURE = "unsure"
"""Without it, `1.250` has decimals and `03.04.2024` starts with the day, as is usual."""
LONGEST = 48

_MONEY = "[$\u00a2-\u00a5\u20a0-\u20c0]"
_NUMBER = re.compile(
    rf"(?P<open>\()? (?P<sign>[-+])? (?:{_MONEY}\ ?)? (?P<later_sign>-)?"
    r"(?P<digits>[.,]?\d(?:[\d.,'\ ]*\d)?) (?P<exponent>[eE][-+]?\d{1,3})?"
    rf"(?:\ ?(?:%|{_MONEY}))? (?P<last_sign>-)? (?(open)\))",
    re.ASCII | re.VERBOSE,
)
# India groups the digits before the last three in pairs.
_GROUPED = r"(?:0|[1-9]\d*|[1-9]\d{{0,2}}([{0}' ])(?:\d{{3}}\1|\d\d\1)*\d{{3}}|)(?:[{1}]\d+)?"
_DIGITS = {
    POINT: re.compile(_GROUPED.format(",", ".")),
    COMMA: re.compile(_GROUPED.format(".", ",")),
}
_PLAIN = {POINT: str.maketrans("", "", ",' "), COMMA: str.maketrans(",", ".", ".' ")}
# The typographic minus and apostrophe, narrow spaces, and the full-width forms of ASCII.
_AS_ASCII = str.maketrans("\u2212\u2019\u00a0\u2009\u202f", "-'   ") | {
    code + 0xFEE0: code for code in range(0x21, 0x7F)
}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)
}
_CLOCK = (
    r"(?:,?[ T](?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?(?P<half>[ap])m)?"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(day + _CLOCK, re.ASCII | re.IGNORECASE)
    for day in (
        rf"(?P<day>\d\d?)(?P<mark>[/-])(?P<month>\d\d?)(?P=mark){_YEAR}",
        # A version such as 1.2.10 is no date.
        rf"(?=\d\d\.\d\d\.|[\d. ]*\d{{4}})(?P<day>\d\d?)(?P<mark>\.) ?(?P<month>\d\d?)\. ?{_YEAR}",
        r"(?P<year>\d{4})(?P<own>[./-])(?P<month>\d\d?)(?P=own)(?P<day>\d\d?)",
        rf"(?:[a-z]{{3,9}}, )?(?P<day>\d\d?)\.?[ /-](?P<month>[a-z]{{3,9}})\.?,?[ /-]{_YEAR}",
        r"(?:[a-z]{3,9}, )?(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_WORDS: dict[str, Meaning] = {"": None, "true": True, "false": False}
_WORDS |= {
    sign + name: float(sign + name) for sign in ("", "+", "-") for name in ("inf", "infinity")
}
_CENTURY_TURNS = 69  # as in POSIX, 69 is 1969 and 68 is 2068


def meanings_of(cell: str, notation: str) -> list[Meaning]:
    """A number, a time in ISO 8601, a bool, None, or else the text. Two if it is ambiguous."""
    if len(cell) > LONGEST:
        return [cell.strip()]
    if cell.isascii() and cell.isdigit() and cell[0] != "0":
        return [int(cell)]
    readings, words = readings_of(cell), notation.split()
    if len(readings) > 1 and UNSURE not in words and "." in cell.partition(":")[0]:
        words += POINT, DAY_FIRST
    settled = [readings[word] for word in words if word in readings]
    return settled[:1] or [*readings.values()]


@lru_cache(maxsize=1 << 14)
def readings_of(cell: str) -> dict[str, Meaning]:
    """What it means in each notation that has it; or under "", if they all agree."""
    text = (cell if cell.isascii() else cell.translate(_AS_ASCII)).strip()
    if text.lower() in _WORDS:
        return {"": _WORDS[text.lower()]}
    readings = _as_number(text) or _as_time(text) or {"": cell.strip()}
    values = list(readings.values())
    return {"": values[0]} if values[1:] == values[:1] else readings


def _as_number(text: str) -> dict[str, Meaning]:
    if (parts := _NUMBER.fullmatch(text)) is None:
        return {}
    signs = list(filter(None, parts.group("open", "sign", "later_sign", "last_sign")))
    readings = dict[str, Meaning]()
    for notation in (POINT, COMMA) if len(signs) < 2 else ():
        if _DIGITS[notation].fullmatch(parts["digits"]):
            plain = parts["digits"].translate(_PLAIN[notation]) + (parts["exponent"] or "")
            if isfinite(number := int(plain) if plain.isdigit() else float(plain)):
                readings[notation] = number if signs in ([], ["+"]) else -number
    return readings


def _as_time(text: str) -> dict[str, Meaning]:
    if (found := next(filter(None, (form.fullmatch(text) for form in _DATES)), None)) is None:
        return {}
    year, day, clock = int(found["year"]), int(found["day"]), ""
    month = int(name) if (name := found["month"]).isdigit() else _MONTH_NUMBERS.get(name.lower(), 0)
    if len(found["year"]) == 2:
        year += 1900 if year >= _CENTURY_TURNS else 2000
    if found["hour"]:
        hour, half = int(found["hour"]), (found["half"] or "").lower()
        hour = hour % 12 + 12 * (half == "p") if half and hour <= 12 else hour
        clock = f"T{hour:02}{found['rest']}{found['zone'] or ''}"
    has_an_order = "mark" in found.groupdict()
    orders = {DAY_FIRST: (month, day), MONTH_FIRST: (day, month)}
    return {
        notation: f"{year:04}-{own_month:02}-{own_day:02}{clock}"
        for notation, (own_month, own_day) in (
            orders if has_an_order else {"": (month, day)}
        ).items()
        if 1 <= own_month <= 12 and 1 <= own_day <= 31 and year >= date.min.year
    }
