"""What documents are grouped by, or shown with: a field, or a period of the times in a field."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.format._codes import values_of
from extmem.format.documents import Documents
from extmem.format.field_values import Column, Values
from extmem.ingest.cells import meanings_of
from extmem.results.hits import Int64s
from extmem.search.fields.column_condition import are_one_each
from extmem.search.fields.known_fields import as_stored, has_field, require_fields
from extmem.search.fields.relations import AmbiguousCell
from extmem.search.fields.values import HOUR, PERIODS, as_span, period_of
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.columns._block import renumber
from extmem_storage.scheduler import Search

_UNITS = {"year": "Y", "month": "M", "day": "D", "hour": "h"}
_MICROSECOND = 1000


class Key(NamedTuple):
    name: str  # as it was given
    field: str
    period: str = ""

    def values_in(self, table: Documents, ids: Int64s) -> Search[list[Values]]:
        return self.of((yield from table.values_of(self.field, ids.data)))

    def of(self, parts: list[Values]) -> list[Values]:
        return list(map(self._periods, parts)) if self.period else parts

    def _periods(self, values: Values) -> Values:
        if isinstance(column := values.source, Column) and column.is_time:
            return Values(values.places, *_periods_in(column, values.codes, self.period))
        if (notation := values.notation) is None:
            periods = [period_of(value, self.period) for value in values.distinct()]
        else:
            periods = [self._period_of_cell(cell, notation) for cell in values.distinct()]
        return values._replace(source=periods, notation=None)

    def _period_of_cell(self, cell: str, notation: str) -> str | None:
        meanings = meanings_of(cell, notation)
        whole = (int(m) if isinstance(m, float) and m.is_integer() else m for m in meanings)
        first, *others = (period_of(meaning, self.period) for meaning in whole)
        if others and others != [first]:
            raise AmbiguousCell(self.field, cell, meanings)
        return first


def keys_of(snapshot: Snapshot, names: str | Iterable[str], awaits_fields: bool) -> list[Key]:
    """A field whose own name ends like a period is taken as it is."""
    keys = []
    for name in (
        names if isinstance(names, Iterable) and not isinstance(names, str | bytes) else [names]
    ):
        if not isinstance(name, str):
            raise TypeError(f"a field's name must be a str, not {type(name).__name__}")
        field, colon, period = name.rpartition(":")
        if not colon or has_field(snapshot, name):
            keys.append(Key(name, name))
        elif period not in PERIODS and has_field(snapshot, field):
            raise UsageError(f"{name}: {period!r} is none of the periods {', '.join(PERIODS)}")
        else:
            keys.append(Key(name, field, period) if period in PERIODS else Key(name, name))
    keys = [key._replace(field=as_stored(snapshot, key.field)) for key in keys]
    if len(set(keys)) < len(keys):
        raise UsageError(f"the field {max(keys, key=keys.count).name!r} is given twice")
    if not awaits_fields:
        require_fields(snapshot, [key.field for key in keys])
    return keys


def _periods_in(column: Column, codes: memoryview, period: str) -> tuple[memoryview, list[Any]]:
    """A column's codes count equal steps, so two of them give the time of all the others."""
    ends = values_of(column.type, [column.least, min(column.least + 1, column.greatest)])
    origin, following, epoch = (span.start for span in map(as_span, [*ends, "1970"]) if span)
    unit = _UNITS["day" if len(column.type) == PERIODS["day"] and period == "hour" else period]
    fine, size = ("h", HOUR) if unit == "h" else ("D", 24 * HOUR)
    times = np.asarray(codes) - column.least
    if (step := following - origin) != size:
        times = times * (step // _MICROSECOND) + (origin - epoch) % size // _MICROSECOND
        times //= size // _MICROSECOND
    is_dense = (last := times.max(initial=0)) < len(times) and times.min() >= 0
    distinct = np.arange(last + 1) if is_dense else np.array(renumber(times.data), np.int64)
    distinct += (origin - epoch) // size
    periods, places = np.unique(
        distinct.astype(f"M8[{fine}]").astype(f"M8[{unit}]"), return_inverse=True
    )
    return places.take(times).data, np.datetime_as_string(periods).tolist()


class Numbering:
    """Gives each distinct value a number, from 0."""

    def __init__(self) -> None:
        self._numbers = defaultdict[Any, int](count().__next__)

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Any]:
        """Python takes True for 1, so a bool comes in a tuple."""
        return iter(self._numbers)

    @property
    def renames_bools(self) -> bool:
        return any((flag,) in self._numbers and flag in self._numbers for flag in (False, True))

    def labels(self) -> list[Any]:
        """The values as a dict can hold them: beside 1 or 0, a bool goes by its name in JSON."""
        labels = list(self._numbers)
        for flag in (False, True):
            if (number := self._numbers.get((flag,))) is not None:
                labels[number] = str(flag).lower() if flag in self._numbers else flag
        return labels

    def of(self, values: list[Any]) -> Int64s:
        if bool in set(map(type, values)):
            values = [(value,) if isinstance(value, bool) else value for value in values]
        return np.fromiter(map(self._numbers.__getitem__, values), np.int64, len(values))

    def pairs(self, parts: list[Values], documents: int) -> tuple[Int64s, Int64s]:
        """Ascending places of documents, each with the number of one of its distinct values.

        Any of so many documents that has no value has None.
        """
        places = [np.asarray(part.places) for part in parts]
        codes = [self.of(part.distinct()).take(np.asarray(part.codes)) for part in parts]
        if are_one_each(parts, documents):
            return places[0], codes[0]
        one_of_each = np.full(documents, -1)
        for some, own in zip(places, codes, strict=True):
            one_of_each[some] = own
        if len(lacking := np.flatnonzero(one_of_each < 0)):
            one_of_each[lacking] = self.of([None])
            places.append(lacking)
            codes.append(one_of_each[lacking])
        if sum(map(len, places)) == documents:
            return np.arange(documents), one_of_each
        shift = len(self).bit_length()
        pairs = np.concatenate(places) << shift | np.concatenate(codes)
        pairs.sort(kind="stable")  # which gains from their being nearly in order
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        return pairs >> shift, pairs & (1 << shift) - 1
