"""Put one condition to many documents' values at once. `values.py` still decides what passes.

Texts are asked once for each distinct one. The codes of numbers and times order as their values do,
so a few of those are asked in a bisection, and the rest are compared with the codes that it finds.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from extmem._util.whole_numpy import np
from extmem.format._codes import values_of
from extmem.format.documents import HEAVY, Documents
from extmem.format.field_values import Column, Values
from extmem.results.hits import Int64s, Mask
from extmem.search.fields.relations import Among, Condition, Within
from extmem.search.fields.values import Bound, Span, as_span
from extmem_storage.scheduler import Search

_NUMBERS = ("integer", "decimal", "float")
_BISECTION_STEPS, _FEW_RANGES = 64, 4


class Test(Protocol):
    """What a filter asks of a document."""

    def weight_in(self, table: Documents) -> float:
        """For each id: about the bytes that the test reads, and the nanoseconds too."""

    def may_hold(self, table: Documents) -> bool:
        """False only if no document passes. It reads no page."""

    def holds(self, table: Documents, ids: Int64s) -> Search[Mask]: ...


def passing(table: Documents, tests: Sequence[Test], ids: Int64s) -> Search[Mask]:
    """The lightest test comes first, and the others are put only to the documents that are left."""
    first, *others = sorted(tests, key=lambda test: test.weight_in(table))
    passed = yield from first.holds(table, ids)
    for test in others:
        if len(left := np.flatnonzero(passed)):
            passed[left] = yield from test.holds(table, ids[left])
    return passed


def are_one_each(parts: list[Values], count: int) -> bool:
    """Whether each of so many documents has just one value, all of one column."""
    if len(parts) != 1 or len(places := np.asarray(parts[0].places)) != count:
        return False
    return bool((places[1:] > places[:-1]).all())


class ColumnCondition:
    def __init__(self, condition: Condition) -> None:
        self._condition, self.field = condition, condition.field
        self._ranges: dict[Column, list[range]] = {}

    def weight_in(self, table: Documents) -> float:
        if (columns := table.columns_of(self.field)) is None:
            return HEAVY
        return sum(column.weight for column in columns) / (table.last.id - table.first.id + 1)

    def holds(self, table: Documents, ids: Int64s) -> Search[Mask]:
        passed = np.empty(len(ids), bool)
        for part in (yield from table.parts_for(self.field, ids.data)):
            values = yield from table.values_of(self.field, (some := ids[part]).data)
            passed[part] = self._holds_for(values, len(some))
        return passed

    def _holds_for(self, parts: list[Values], count: int) -> Mask:
        """For each of so many documents, which have these values."""
        condition, has_one = self._condition, np.zeros(count, bool)
        if are_one_each(parts, count):
            return self._accepted(parts[0]) ^ condition.is_negated
        for part in parts:
            has_one[np.asarray(part.places).compress(self._accepted(part))] = True
        if condition.accepts(None):
            has_any = np.zeros(count, bool)
            for part in parts:
                has_any[np.asarray(part.places)] = True
            has_one |= ~has_any
        return ~has_one if condition.is_negated else has_one

    def may_hold(self, table: Documents) -> bool:
        condition, columns = self._condition, table.columns_of(self.field)
        if columns is None or condition.is_negated or condition.accepts(None):
            return True
        return any(self._accepted_ranges(column, 1 << 10) != [] for column in columns)

    def _accepted(self, values: Values) -> Mask:
        codes, source = np.asarray(values.codes), values.source
        ranges = self._accepted_ranges(source, len(codes)) if isinstance(source, Column) else None
        if ranges is None:
            distinct = values.distinct()
            verdicts = self._condition.verdicts(distinct, values.notation)
            return np.fromiter(verdicts, bool, len(distinct)).take(codes)
        if len(ranges) > _FEW_RANGES:
            firsts, lasts = np.sort([(some.start, some.stop - 1) for some in ranges], axis=0).T
            return np.searchsorted(firsts, codes, "right") > np.searchsorted(lasts, codes)
        accepted = np.zeros(len(codes), bool)
        for some in ranges:
            accepted |= (some.start <= codes) & (codes <= some.stop - 1)
        return accepted

    def _accepted_ranges(self, column: Column, most_steps: int) -> list[range] | None:
        """Of a column's codes; or None if they have no such order, or asking each is quicker."""
        condition, is_time = self._condition, column.is_time
        if column in self._ranges:
            return self._ranges[column]
        if not (is_time or column.type in _NUMBERS):
            return None
        if isinstance(condition, Among):
            wanted = condition.choices.times if is_time else condition.choices.numbers
            if _BISECTION_STEPS * len(wanted) > most_steps:
                return None
            found = list(map(partial(_range_of, column), wanted))
        elif isinstance(condition, Within) and (
            is_time or not any(b.is_text for b, _ in condition.limits)
        ):
            condition.accepts(*values_of(column.type, [column.least]))  # which may refuse a bound
            each = [_range_beside(column, *limit) for limit in condition.limits]
            found = [range(max(some.start for some in each), min(some.stop for some in each))]
        else:
            return None
        return self._ranges.setdefault(column, list(filter(None, found)))


def _range_beside(column: Column, bound: Bound, places: tuple[int, ...]) -> range:
    starts_true = bound.place_of(*values_of(column.type, [column.least])) in places
    edge = _first(column, lambda value: (bound.place_of(value) in places) != starts_true)
    return range(column.least, edge) if starts_true else range(edge, column.greatest + 1)


def _range_of(column: Column, wanted: Any) -> range:
    """The codes of one value, or of the times that start within a span."""
    if not isinstance(wanted, Span):
        return range(_first(column, lambda v: v >= wanted), _first(column, lambda v: v > wanted))
    return range(*(_first(column, partial(_starts_from, edge)) for edge in wanted))


def _starts_from(edge: int, value: str) -> bool:
    return (span := as_span(value)) is not None and span.start >= edge


def _first(column: Column, is_past: Callable[[Any], bool]) -> int:
    """The first code whose value is past. `bisect` cannot take a range this large."""
    low, high = column.least, column.greatest + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if is_past(*values_of(column.type, [middle])) else (middle + 1, high)
        )
    return low
