"""Notes on conditions that are probably not what was meant, going by the values that there are."""

import json
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain, islice

from extmem.errors import UsageError
from extmem.ingest.cells import meanings_of
from extmem.search.fields.conditions import Where
from extmem.search.fields.known_fields import conditions_in
from extmem.search.fields.relations import Among, Condition, Within
from extmem.search.fields.values import Plain
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

# A larger index is judged by so many runs of so many documents.
_RUNS, _RUN = 200, 100
_MOST_VALUES, _MOST_TYPED = 2000, 20
_SHOWN, _LONGEST_SHOWN = 5, 60


def notes_on(snapshot: Snapshot, where: Where, has_hits: bool) -> list[str]:
    """A hit proves a condition right, unless that excludes values or allows several."""
    doubts = [
        _Doubt(condition)
        for condition in conditions_in(snapshot, where)
        if not has_hits
        or (isinstance(condition, Among) and (condition.is_negated or condition.meanings[1:]))
    ]
    looked_at = 0
    for ids in _some_documents(snapshot):
        if not (doubts := [doubt for doubt in doubts if doubt.is_open]):
            break
        for doubt in doubts:
            for values, notation in _values_of(snapshot, doubt.condition.field, ids):
                doubt.meet(values, notation)
        looked_at += len(ids)
    is_all = looked_at == snapshot.document_count
    nobody = "no document" if is_all else f"none of a sample of {looked_at:,} documents"
    return [doubt.note(nobody) for doubt in doubts if doubt.is_open]


class _Doubt:
    """Whether any document has each value of a condition, or one that compares with its bound."""

    def __init__(self, condition: Condition) -> None:
        self.condition, self._seen = condition, Counter[str]()
        self._unmet: list[tuple[Plain, Condition]] = []
        if isinstance(condition, Among):
            typed, self._lacking = condition.meanings[:_MOST_TYPED], f"the {condition.field}"
            if condition.is_negated:  # that no document lacks the field is no slip
                typed = [some for some in typed if None not in some]
            self._unmet = [(some[0], Among("", "=", [some], condition.exact)) for some in typed]
        elif isinstance(condition, Within):
            self._lacking = f"a {condition.field} that compares with"
            self._unmet = [(condition.ends[0], _Comparable(condition))]

    @property
    def is_open(self) -> bool:
        return bool(self._unmet)

    def meet(self, values: list[Plain], notation: str | None) -> None:
        with suppress(UsageError):  # the query itself says so of a cell that is ambiguous
            self._unmet = [u for u in self._unmet if not any(u[1].verdicts(values, notation))]
        for value in values if self._unmet else ():
            if (shown := _shown(value)) in self._seen or len(self._seen) < _MOST_VALUES:
                self._seen[shown] += 1

    def note(self, nobody: str) -> str:
        wanted = [_shown(value) for value, _ in self._unmet]
        folded = {shown.casefold(): shown for shown in self._seen}
        close = (get_close_matches(each.casefold(), folded, _SHOWN, 0.7) for each in wanted)
        nearest = list(dict.fromkeys(folded[key] for keys in close for key in keys))
        listed = ", ".join(
            nearest[:_SHOWN] or [shown for shown, _ in self._seen.most_common(_SHOWN)]
        )
        kind = "nearest" if nearest else "commonest"
        return f"{nobody} has {self._lacking} {' or '.join(wanted)}; the {kind} values are {listed}"


class _Comparable(Condition):
    def __init__(self, condition: Within) -> None:
        self._bound = condition.limits[0][0]

    def accepts(self, value: Plain) -> bool:
        return self._bound.place_of(value) is not None

    def accepts_cell(self, cell: str, notation: str) -> bool:
        return any(map(self.accepts, [cell, *meanings_of(cell, notation)]))


def _shown(value: Plain) -> str:
    return json.dumps(
        value[:_LONGEST_SHOWN] if isinstance(value, str) else value, ensure_ascii=False
    )


def _values_of(
    snapshot: Snapshot, field: str, ids: list[int]
) -> Iterator[tuple[list[Plain], str | None]]:
    """Each list with its notation, if it is of cells. A document without a value gives None."""
    for segment, share in snapshot.shares(ids):
        parts = snapshot.pager.run(segment.documents.values_of(field, array("q", ids[share])))
        with snapshot.noticing_damage():
            yield from ((part.in_order(), part.notation) for part in parts)
        having = {place for part in parts for place in part.places}
        yield [None] * (share.stop - share.start - len(having)), None


def _some_documents(snapshot: Snapshot) -> Iterator[list[int]]:
    """Runs of ids from all over the index, or else all of them."""
    if snapshot.document_count <= _RUNS * _RUN:
        yield from in_parts(chain.from_iterable(snapshot.live_ids()), _RUN)
        return
    first, last = snapshot.ids[0], snapshot.ids[-1]
    done = first
    for run in range(_RUNS):
        start = max(first + (last - first) * run // _RUNS, done)
        if ids := list(islice(chain.from_iterable(snapshot.live_ids(start)), _RUN)):
            yield ids
            done = ids[-1] + 1
