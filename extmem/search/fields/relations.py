"""What each relation asks of one value. `values.py` does the comparing.

A document passes if any of its values is accepted; or, if the relation is negated, if none is. A
document that has no value in the field has None.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from typing import Any

from extmem.errors import UsageError
from extmem.ingest.cells import meanings_of, readings_of
from extmem.search.fields.values import Bound, Choices, Plain, as_number, as_span, is_time

# The places that a value may have beside the bound.
ORDERS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_SHORT_DATE = re.compile(r"(\d{4})[-/]([1-9])|([12]\d{3})([01]\d)([0-3]\d)")
_SERIAL_DATES = 25_569, 73_051  # from 1970 to 2100


class AmbiguousCell(UsageError):
    def __init__(self, field: str, cell: str, meanings: list[Plain]) -> None:
        option = "date-order dmy|mdy" if isinstance(meanings[0], str) else "decimal comma|point"
        super().__init__(
            f"{field}: the cell {cell!r} is ambiguous: it may be {meanings[0]} or {meanings[1]}, "
            f"and its file has not settled which; `sync` or `build` it with --{option}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return UsageError, self.args


class Condition(ABC):
    bare_value = ""
    """As it was written, if that was without JSON's quotes."""

    def __init__(self, field: str, relation: str) -> None:
        self.field, self.relation, self.is_negated = field, relation, relation.startswith("!")

    @abstractmethod
    def accepts(self, value: Plain) -> bool: ...

    def accepts_cell(self, cell: str, notation: str) -> bool:
        return self.accepts(cell)

    def verdicts(self, values: list[Any], notation: str | None) -> Iterator[bool]:
        """With a notation, the values are cells of a table."""
        if notation is None:
            return map(self.accepts, values)
        return map(self.accepts_cell, values, repeat(notation))

    def _refuse_a_serial(self, cell: str, meaning: Plain) -> None:
        """For a cell that is compared with a date, and is no time."""
        if isinstance(meaning, int | float) and _SERIAL_DATES[0] <= meaning < _SERIAL_DATES[1]:
            raise UsageError(
                f"{self.field}: the cell {cell!r} is a number, perhaps a spreadsheet's count of "
                "days, and does not compare with a date; save its column as dates"
            )

    def _agreed(self, cell: str, meanings: list[Plain], verdicts: set[bool]) -> bool:
        """A cell such as 1.250 is a number as it stands, so it may pass where both meanings do."""
        if len(meanings) > 1 and (len(verdicts) > 1 or as_number(cell) is None):
            raise AmbiguousCell(self.field, cell, meanings)
        return True in verdicts


class Among(Condition):
    """`=` and `!=`."""

    def __init__(
        self, field: str, relation: str, meanings: list[list[Plain]], exact: bool = False
    ) -> None:
        """`meanings` has, for each value that was given, all that it may stand for."""
        super().__init__(field, relation)
        self.meanings, self.exact = meanings, exact
        self.choices = Choices((value for some in meanings for value in some), exact)
        self._has_only_dates = all(is_time(some[0]) for some in meanings) and bool(meanings)

    def accepts(self, value: Plain) -> bool:
        return value in self.choices

    def accepts_cell(self, cell: str, notation: str) -> bool:
        if (is_as_written := cell in self.choices) or self.exact:
            return is_as_written
        meanings = meanings_of(cell, notation)
        if self._has_only_dates:
            self._refuse_a_serial(cell, meanings[0])
        verdicts = set(map(self.accepts, meanings))
        return True in verdicts and self._agreed(cell, meanings, verdicts)


class Within(Condition):
    """One of the `ORDERS`, or `between`."""

    def __init__(self, field: str, relation: str, ends: list[Any]) -> None:
        super().__init__(field, relation)
        orders = (">=", "<=") if relation == "between" else (relation,)
        self.ends, self.limits = (
            ends,
            [*zip(map(Bound, ends), map(ORDERS.__getitem__, orders), strict=True)],
        )
        self._texts = [end for end in ends if isinstance(end, str) and not as_span(end)]

    def accepts(self, value: Plain) -> bool:
        return self._verdict_on(value) or False

    def _verdict_on(self, value: Plain) -> bool | None:
        """None if it does not compare."""
        if self._misspelled_date and is_time(value):
            raise UsageError(f"where: {self.field} {self.relation}: {self._misspelled_date}")
        for bound, places in self.limits:
            if (place := bound.place_of(value)) not in places:
                return None if place is None else False
        return True

    def accepts_cell(self, cell: str, notation: str) -> bool:
        meanings = meanings_of(cell, notation)
        if self._texts:  # they put cells in order as they are written
            if self._respelled and (as_number(meanings[0]) is not None or as_span(meanings[0])):
                raise UsageError(f"where: {self.field} {self.relation}: {self._respelled}")
            return self.accepts(cell)
        if (verdict := self._verdict_on(meanings[0])) is None:
            if is_time(self.ends[0]):
                self._refuse_a_serial(cell, meanings[0])
            return self.accepts(cell)
        return (
            verdict
            if len(meanings) == 1
            else self._agreed(cell, meanings, set(map(self.accepts, meanings)))
        )

    @cached_property
    def _misspelled_date(self) -> str:
        """What to write for a bound that is meant as a date, and would not be taken for one."""
        for end in map(str, self.ends):
            if short := _SHORT_DATE.fullmatch(end):
                parts = (part.zfill(2) for part in short.groups() if part)
                return f"write the bound {end!r} as {'-'.join(parts)}"
        has_a_date = any(
            is_time(meant) for text in self._texts for meant in readings_of(text).values()
        )
        return self._respelled if has_a_date else ""

    @cached_property
    def _respelled(self) -> str:
        """What to write for a bound that is spelled as a cell might be."""
        for text in self._texts:
            meant = [*readings_of(text).values()]
            if as_number(text) is None and (as_number(meant[0]) is not None or as_span(meant[0])):
                return f"write the bound {text!r} as {' or '.join(map(str, meant))}"
        return ""
