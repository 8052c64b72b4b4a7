"""Describe each field by going through its values: their types, range, and the commonest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import compress, count
from math import inf
from typing import Any

from extmem._util.whole_numpy import np
from extmem.format._codes import values_of
from extmem.format.field_values import Column, Values
from extmem.ingest.cells import meanings_of
from extmem.results.field_info import FieldInfo, Fields
from extmem.results.hits import Int64s
from extmem.search.fields.column_condition import are_one_each
from extmem.search.fields.keys import Numbering
from extmem.search.fields.values import Plain, as_span, is_time
from extmem.snapshot.field_names import has_lists
from extmem.snapshot.snapshot import Snapshot

# Past so many distinct texts, the rarer half are forgotten, and the commonest are counted again.
MOST_TEXTS = 1 << 18
_TYPES = {str: "text", bool: "boolean", int: "integer", float: "number", type(None): "null"}
_COLUMN_TYPES = {"integer": "integer", "decimal": "number", "float": "number"}
_LIKE_A_TIME = re.compile(r"\s*(\d{4}[-/]\d|\d\d?:\d\d)", re.ASCII)


def profiles_of(
    snapshot: Snapshot,
    wanted: Collection[str] | None,
    batches: Callable[[], Iterable[Int64s]],
    top: int,
) -> Fields:
    """`batches` gives the ids of the documents, each batch within one segment."""
    profiles = defaultdict[str, _Profile](_Profile, {name: _Profile() for name in wanted or ()})
    for field, parts, documents in _values(snapshot, wanted, batches()):
        profiles[field].add(parts, documents)
    again = {field: own for field, own in profiles.items() if own.has_forgotten and top}
    for profile in again.values():
        profile.start_again(max(top, 1000))
    for field, parts, documents in _values(snapshot, again, batches()) if again else ():
        again[field].add_again(parts, documents)
    return Fields(
        (field, profiles[field].described(field, has_lists(snapshot, field), top))
        for field in sorted(profiles)
    )


def _values(
    snapshot: Snapshot, wanted: Collection[str] | None, batches: Iterable[Int64s]
) -> Iterator[tuple[str, list[Values], int]]:
    """A field, some documents' values in it, and how many documents those were.

    The fields that have no columns come from one reading of the whole records.
    """
    run = snapshot.pager.run
    for ids in batches:
        ((segment, _),) = snapshot.shares(ids.data)
        table = segment.documents
        known = table.fields if wanted is None else wanted
        in_columns = dict.fromkeys(f for f in known or () if table.columns_of(f) is not None)
        for field in in_columns:
            for part in run(table.parts_for(field, ids.data)):
                found = run(table.values_of(field, ids[part].data))
                if any(len(each.places) for each in found):
                    yield field, found, len(ids[part])
        if known is None or len(in_columns) < len(known):
            for batch in run(table.batches(ids.data)):
                for field, found in run(table.values_by_field(batch)).items():
                    if field not in in_columns and (wanted is None or field in wanted):
                        yield field, found, len(batch)


class _Profile:
    def __init__(self) -> None:
        self._documents, self._types, self._is_list = 0, Counter[str](), False
        self._ends: dict[bool, list[Any]] = {False: [], True: []}  # by whether they are times
        self._texts, self.has_forgotten = Counter[Any](), False

    def add(self, parts: list[Values], documents: int) -> None:
        has_one, others = np.zeros(documents, bool), list[Values]()
        for part in (part for part in parts if len(part.places)):
            self._is_list |= part.has_lists
            column, places, codes = part.source, np.asarray(part.places), np.asarray(part.codes)
            if isinstance(column, Column) and column.type != "constant":
                self._types[_COLUMN_TYPES.get(column.type, "time")] += len(codes)
                self._widen(
                    values_of(column.type, [int(codes.min()), int(codes.max())]), column.is_time
                )
                has_one[places] = True
                continue
            distinct = part.distinct()
            is_null, is_counted = self._sort_out(
                distinct, part.notation, np.bincount(codes, minlength=len(distinct))
            )
            has_one[places[~is_null[codes]]] = True
            if (kept := is_counted[codes]).any():
                others.append(Values(places[kept].data, codes[kept].data, distinct))
        self._documents += int(has_one.sum())
        found = _documents_by_value(others, documents)
        found.update(
            {
                value: found[value] + self._texts[value]
                for value in found.keys() & self._texts.keys()
            }
        )
        dict.update(self._texts, found)  # a Counter's own would take a step for each
        if len(self._texts) > MOST_TEXTS:
            self._texts = Counter(dict(self._texts.most_common(MOST_TEXTS // 2)))
            self.has_forgotten = True

    def start_again(self, most: int) -> None:
        self._texts = Counter({value: 0 for value, _ in self._texts.most_common(most)})

    def add_again(self, parts: list[Values], documents: int) -> None:
        found = _documents_by_value(parts, documents)
        self._texts.update({value: found[value] for value in self._texts.keys() & found.keys()})

    def described(self, name: str, is_list: bool, top: int) -> FieldInfo:
        types = +self._types
        if "number" in types:
            types["number"] += types.pop("integer", 0)
        types.pop("null", None)
        least, greatest = (
            self._ends[types["time"] > types["number"] + types["integer"]] or [None] * 2
        )
        commonest = [
            (v[0] if isinstance(v, tuple) else v, n) for v, n in self._texts.most_common(top)
        ]
        shown = " or ".join(name for name, _ in types.most_common()) or "null"
        return FieldInfo(
            name, shown, is_list or self._is_list, self._documents, least, greatest, commonest
        )

    def _sort_out(
        self, distinct: list[Plain], notation: str | None, uses: Int64s
    ) -> tuple[Any, Any]:
        """Note the type of each value. Say which are null, and which are texts or bools."""
        is_null, is_counted = np.zeros(len(distinct), bool), np.ones(len(distinct), bool)
        doubtful: Iterable[int] = range(len(distinct))
        if notation is None and {*map(type, distinct)} == {str}:
            may_start_so = compress(count(), map(":".__gt__, distinct))  # type: ignore[arg-type]
            doubtful = (at for at in may_start_so if _LIKE_A_TIME.match(str(distinct[at])))
        self._types["text"] += int(uses.sum())
        ordered: dict[bool, list[Plain]] = {False: [], True: []}
        for at in doubtful:
            value = distinct[at]
            value, *others = [value] if notation is None else meanings_of(str(value), notation)
            if (kind := "time" if is_time(value) else _TYPES[type(value)]) != "text":
                self._types.update({kind: int(uses[at]), "text": -int(uses[at])})
                is_null[at], is_counted[at] = value is None, kind == "boolean" or bool(others)
                if not is_null[at] and not is_counted[at] and value not in (inf, -inf):
                    ordered[kind == "time"].append(value)
        for are_times, values in ordered.items():
            self._widen(values, are_times)
        return is_null, is_counted

    def _widen(self, values: list[Any], are_times: bool) -> None:
        """A date that no calendar has lies in no range."""
        if values := [*self._ends[are_times], *(filter(as_span, values) if are_times else values)]:
            key: Any = as_span if are_times else None
            self._ends[are_times] = [min(values, key=key), max(values, key=key)]


def _documents_by_value(parts: list[Values], documents: int) -> dict[Any, int]:
    if not parts:
        return {}
    if are_one_each(parts, documents) and {*map(type, distinct := parts[0].distinct())} == {str}:
        counts = np.bincount(np.asarray(parts[0].codes), minlength=len(distinct))
        if (
            len(found := dict(zip(distinct, counts.tolist(), strict=True))) == len(distinct)
            and counts.all()
        ):
            return found
    counts = np.bincount(
        (numbering := Numbering()).pairs(parts, documents)[1], minlength=len(numbering)
    )
    found = dict(compress(zip(numbering, counts.tolist(), strict=True), counts))
    found.pop(None, None)
    return found
