"""Count hits, lines or documents by their documents' keys. Most of that is adding up by codes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import Any, TypeAlias

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.format.documents import Documents
from extmem.results.counts import Counts, Rate
from extmem.results.hits import Int64s
from extmem.search.fields.filter import distinct_ids
from extmem.search.fields.keys import Key, Numbering, keys_of
from extmem.snapshot.id_arrays import sizes_of
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.columns._block import renumber
from extmem_storage.budget import spend
from extmem_storage.scheduler import Search

_Pairs: TypeAlias = tuple[Int64s, Int64s]  # ascending places of documents, each with a number
_Weights: TypeAlias = "dict[int, Int64s | None]"

_COUNT, _DOCUMENTS, _ALL_DOCUMENTS, _ALL_BYTES = _SUMS = range(4)
_NO_ID = np.iinfo(np.int64).max
_IDS_AT_ONCE = 1 << 18
_FIRSTS = 32


def count_by(
    snapshot: Snapshot,
    field: str | Iterable[str],
    awaits_fields: bool,
    found: Iterable[Int64s],
    searched: "Iterable[Int64s] | None",
) -> Counts:
    """`found` has the document of each thing that is counted. `searched` is given for rates."""
    if not (keys := keys_of(snapshot, field, awaits_fields)):
        raise UsageError("there is no field to count by; give at least one")
    groups = _Groups(snapshot, keys)
    tallies: Iterable[tuple[Int64s, Int64s]] = map(_tallied, found)
    firsts = Counter[int]()
    for ids, each in tallies if searched is None else _each_once(tallies):
        groups.add(ids, {_COUNT: each, _DOCUMENTS: None})
        firsts.update(dict(zip(ids[:_FIRSTS].tolist(), each[:_FIRSTS].tolist(), strict=True)))
    for ids in searched or ():
        groups.add(ids, {_ALL_DOCUMENTS: None, _ALL_BYTES: sizes_of(snapshot, ids)})
    name = field if isinstance(field, str) else tuple(key.name for key in keys)
    labels, sums = groups.in_order(Numbering.labels)
    counts = Counts(zip(_keys(labels, name), sums[_COUNT].tolist(), strict=True), name)
    counts.first_documents = sorted(firsts.items())[:_FIRSTS]
    if searched is not None:
        counts.rates = dict(zip(counts, _rates(sums), strict=True))
    if groups.renames_bools:
        labels, sums = groups.in_order(list)
        exact = [tuple(v[0] if isinstance(v, tuple) else v for v in label) for label in labels]
        rates = repeat(None) if searched is None else _rates(sums)
        counts._rows = list(zip(_keys(exact, name), sums[_COUNT].tolist(), rates, strict=False))
    return counts


def _keys(labels: list[Any], name: str | tuple[str, ...]) -> list[Any]:
    return [label for (label,) in labels] if isinstance(name, str) else labels


def _rates(sums: Int64s) -> Iterator[Rate]:
    sizes = sums[_ALL_BYTES]
    shares = np.divide(1e6 * sums[_COUNT], sizes, np.zeros(len(sizes)), where=sizes > 0)
    return map(Rate, *sums[1:].tolist(), shares.tolist())


def _tallied(documents: Int64s) -> tuple[Int64s, Int64s]:
    ids, places = distinct_ids(documents)
    return ids, np.bincount(places)


def _each_once(tallies: Iterable[tuple[Int64s, Int64s]]) -> Iterator[tuple[Int64s, Int64s]]:
    """A document's hits may come in several batches, and it must be counted as one."""

    def joined() -> tuple[Int64s, Int64s]:
        ids, places = distinct_ids(np.concatenate([own for own, _ in held]))
        return ids, np.bincount(places, np.concatenate([n for _, n in held])).astype(np.int64)

    held, waiting = list[tuple[Int64s, Int64s]](), 0
    for tally in tallies:
        held.append(tally)
        if (waiting := waiting + len(tally[0])) > 2 * len(held[0][0]) + _IDS_AT_ONCE:
            held, waiting = [joined()], 0
    for ids, counts in [joined()] if held[1:] else held:
        for start in range(0, len(ids), _IDS_AT_ONCE):
            yield ids[start : start + _IDS_AT_ONCE], counts[start : start + _IDS_AT_ONCE]


class _Groups:
    """A group is a value of each key. A document that has lists is in every such combination."""

    def __init__(self, snapshot: Snapshot, keys: list[Key]) -> None:
        self._snapshot, self._keys = snapshot, keys
        self._values, self._combinations = [Numbering() for _ in keys], Numbering()
        self._sums, self._firsts = np.zeros((len(_SUMS), 0), np.int64), np.zeros(0, np.int64)

    def add(self, ids: Int64s, weights: _Weights) -> None:
        """Add each document's weights, or 1 for None, to those sums of its groups."""

        def in_segment(table: Documents, share: slice) -> Search[None]:
            cuts = {share.stop - share.start}
            for key in self._keys:
                cuts.update(
                    p.start or 0 for p in (yield from table.parts_for(key.field, ids[share].data))
                )
            bounds = [share.start + cut for cut in sorted(cuts)]
            for part in map(slice, bounds, bounds[1:]):
                pairs = []
                for key, numbering in zip(self._keys, self._values, strict=True):
                    values = yield from key.values_in(table, ids[part])
                    pairs.append(numbering.pairs(values, len(ids[part])))
                own = {row: each if each is None else each[part] for row, each in weights.items()}
                for some in _in_small_parts(pairs):
                    self._add_up(*self._groups_of(some), ids[part], own)

        for segment, share in self._snapshot.shares(ids.data):
            self._snapshot.pager.run(in_segment(segment.documents, share))

    @property
    def renames_bools(self) -> bool:
        return any(numbering.renames_bools for numbering in self._values)

    def in_order(self, labels_of: Callable[[Numbering], list[Any]]) -> tuple[list[Any], Int64s]:
        """The labels and their sums. Equal counts come in the order of their first documents."""
        each = list(map(labels_of, self._values))
        numbers: Sequence[Any] = [*zip(*self._combinations, strict=True)] or [range(len(each[0]))]
        labels = zip(
            *(map(own.__getitem__, n) for own, n in zip(each, numbers, strict=False)), strict=True
        )
        # A bool that goes by its name may meet the text of that name.
        merged = Numbering()
        places = merged.of(list(labels))
        sums = np.array(
            [np.bincount(places, row[: len(places)], len(merged)) for row in self._sums], np.int64
        )
        np.minimum.at(firsts := np.full(len(merged), _NO_ID), places, self._firsts[: len(places)])
        order = np.lexsort((firsts, -sums[_COUNT]))
        order = order[sums.max(axis=0, initial=0)[order] > 0]
        return list(map(list(merged).__getitem__, order.tolist())), sums[:, order]

    def _add_up(self, places: Int64s, groups: Int64s, ids: Int64s, weights: _Weights) -> None:
        are_all = len(places) == len(ids) and places[-1] - places[0] == len(ids) - 1
        for row, own in weights.items():
            sums = np.bincount(groups, own if own is None or are_all else own.take(places))
            self._sums[row, : len(sums)] += sums.astype(np.int64)
        if _COUNT in weights:
            np.minimum.at(self._firsts, groups, ids.take(places))

    def _groups_of(self, pairs: list[_Pairs]) -> _Pairs:
        """Places of documents, each with one of its groups."""
        places, columns = pairs[0][0], [pairs[0][1]]
        for own, numbers in pairs[1:]:
            if len(own) > own[-1] - own[0] + 1:
                earlier, later = _crossed(places - own[0], own - own[0])
                places, columns = places[earlier], [column[earlier] for column in columns]
            else:
                later = places - own[0]
            columns.append(numbers.take(later))
        groups = self._combined(columns) if columns[1:] else columns[0]
        if (size := len(self._combinations) or len(self._values[0])) > len(self._firsts):
            more = max(size, 2 * len(self._firsts)) - len(self._firsts)
            self._sums = np.pad(self._sums, ((0, 0), (0, more)))
            self._firsts = np.append(self._firsts, np.full(more, _NO_ID))
        return places, groups

    def _combined(self, columns: list[Int64s]) -> Int64s:
        local = columns[0]
        for column, numbering in zip(columns[1:], self._values[1:], strict=True):
            local = local * len(numbering) + column
            examples = np.empty(len(renumber(local.data)), np.int64)
        examples[local] = np.arange(len(local))
        combinations = zip(*(column[examples].tolist() for column in columns), strict=True)
        return self._combinations.of(list(combinations)).take(local)


def _in_small_parts(pairs: list[_Pairs]) -> Iterator[list[_Pairs]]:
    """Lists in several fields multiply, so the documents are taken a few at a time."""
    if sum(len(places) > places[-1] + 1 for places, _ in pairs) < 2:
        yield pairs
        return
    combinations = np.prod([np.bincount(places) for places, _ in pairs], axis=0, dtype=float)
    starts = np.flatnonzero(np.diff(np.cumsum(combinations) // _IDS_AT_ONCE, prepend=-1, append=-1))
    for bounds in pairwise(starts):
        spend()
        cuts = (slice(*np.searchsorted(places, bounds)) for places, _ in pairs)
        yield [
            (places[cut], numbers[cut]) for (places, numbers), cut in zip(pairs, cuts, strict=True)
        ]


def _crossed(places: Int64s, others: Int64s) -> tuple[Int64s, Int64s]:
    """Each pair of an entry of `places` and one of `others` that are equal. Both ascend."""
    counts = np.bincount(others)
    repeats, starts = counts[places], (np.cumsum(counts) - counts)[places]
    earlier = np.arange(len(places)).repeat(repeats)
    return earlier, np.arange(len(earlier)) + (starts - (np.cumsum(repeats) - repeats))[earlier]
