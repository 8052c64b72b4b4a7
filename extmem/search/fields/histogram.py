"""Count hits by the values of a field. Most of that is adding up by codes."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

from extmem._util.whole_numpy import np
from extmem.format.documents import Documents
from extmem.format.field_values import Values
from extmem.results.hits import Hits, Int64s
from extmem.results.reports import Counts
from extmem.search.fields.column_condition import are_one_each
from extmem.search.fields.filter import distinct_ids
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search

# Python takes True for 1, so a value comes with whether it is a bool.
_Key: TypeAlias = tuple[Any, bool]


def count_by(snapshot: Snapshot, batches: Iterator[Hits], field: str) -> Counts:
    totals, firsts = Counter[_Key](), dict[_Key, int]()

    def add(table: Documents, ids: Int64s, hits: Int64s) -> Search[None]:
        for part in (yield from table.parts_for(field, ids.data)):
            values = yield from table.values_of(field, ids[part].data)
            for key, count, first in _tally(values, ids[part], hits[part]):
                totals[key] += count
                firsts[key] = min(firsts.get(key, first), first)

    for batch in batches:
        ids, places = distinct_ids(batch.documents)
        hits = np.bincount(places)
        for segment, share in snapshot.shares(ids.data):
            snapshot.pager.run(add(segment.documents, ids[share], hits[share]))
    # Equal counts come in the order of their first documents. A dict cannot hold both True and 1,
    # so then the former goes by its name in JSON.
    merged = Counter[Any]()
    for value, is_bool in sorted(totals, key=firsts.__getitem__):
        shown = str(value).lower() if is_bool and (value, False) in totals else value
        merged[shown] += totals[value, is_bool]
    return Counts(merged.most_common(), field)


def _tally(parts: list[Values], ids: Int64s, hits: Int64s) -> Iterator[tuple[_Key, int, int]]:
    """Each value, the hits in the documents that have it, and the first of those documents."""
    numbers: dict[_Key, int] = {}

    def numbered(values: list[Any]) -> Int64s:
        keys = ((value, isinstance(value, bool)) for value in values)
        return np.fromiter((numbers.setdefault(key, len(numbers)) for key in keys), np.int64)

    places = [np.asarray(part.places) for part in parts]
    codes = [numbered(part.distinct())[np.asarray(part.codes)] for part in parts]
    if are_one_each(parts, len(ids)):
        place, code = places[0], codes[0]
    else:
        has_none = np.ones(len(ids), bool)
        for some in places:
            has_none[some] = False
        places.append(np.flatnonzero(has_none))
        codes.append(numbered([None]).repeat(len(places[-1])))
        pairs = np.sort(np.concatenate(places) * len(numbers) + np.concatenate(codes))
        place, code = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(numbers))
    counts = np.bincount(code, hits[place], len(numbers)).astype(np.int64)
    firsts = np.zeros(len(numbers), np.int64)
    firsts[code[::-1]] = place[::-1]
    rows = zip(numbers, counts.tolist(), ids[firsts].tolist(), strict=True)
    return (row for row in rows if row[1])
