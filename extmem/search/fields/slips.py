"""Notes on conditions that are probably not what was meant, going by the values that there are."""

import json
from array import array
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import chain, islice

from extmem.format.documents import Documents
from extmem.search.fields.conditions import Condition, Where, conditions_of
from extmem.search.fields.values import Choices, Plain
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, in_parts

# A larger index is judged by so many runs of so many documents.
_RUNS, _RUN = 200, 100
_MOST_VALUES, _MOST_TYPED = 2000, 20
_SHOWN, _LONGEST_SHOWN = 5, 60


def notes_on(snapshot: Snapshot, where: Where, has_hits: bool) -> list[str]:
    """A hit proves a condition right, unless that excludes values or allows several."""
    doubts = [
        _Doubt(condition)
        for condition in conditions_of(where)
        if not has_hits or condition.relation == "!=" or len(condition.meanings) > 1
    ]
    looked_at = 0
    for ids in _some_documents(snapshot):
        if not (doubts := [doubt for doubt in doubts if doubt.is_open]):
            break
        for doubt in doubts:
            for values in _values_of(snapshot, doubt.condition.field, ids):
                doubt.meet(values)
        looked_at += len(ids)
    is_all = looked_at == snapshot.document_count
    nobody = "no document" if is_all else f"none of a sample of {looked_at:,} documents"
    return [doubt.note(nobody) for doubt in doubts if doubt.is_open]


class _Doubt:
    """Whether any document has each value of a condition, or one that compares with its bound."""

    def __init__(self, condition: Condition) -> None:
        self.condition, self._seen = condition, Counter[str]()
        typed = condition.meanings[:_MOST_TYPED]
        self._unmet = [(some[0], Choices(some, condition.exact)) for some in typed]

    @property
    def is_open(self) -> bool:
        return bool(self._unmet)

    def meet(self, values: list[Plain]) -> None:
        bound = self.condition.bound
        for value in values or [None]:
            if bound is None:
                self._unmet = [unmet for unmet in self._unmet if value not in unmet[1]]
            elif bound.place_of(value) is not None:
                self._unmet = []
            if (shown := _shown(value)) in self._seen or len(self._seen) < _MOST_VALUES:
                self._seen[shown] += 1

    def note(self, nobody: str) -> str:
        field, wanted = self.condition.field, [_shown(value) for value, _ in self._unmet]
        folded = {shown.casefold(): shown for shown in self._seen}
        close = (get_close_matches(each.casefold(), folded, _SHOWN, 0.7) for each in wanted)
        nearest = list(dict.fromkeys(folded[key] for keys in close for key in keys))
        listed = ", ".join(
            nearest[:_SHOWN] or [shown for shown, _ in self._seen.most_common(_SHOWN)]
        )
        lacking = f"a {field} that compares with" if self.condition.bound else f"the {field}"
        kind = "nearest" if nearest else "commonest"
        return f"{nobody} has {lacking} {' or '.join(wanted)}; the {kind} values are {listed}"


def _shown(value: Plain) -> str:
    return json.dumps(
        value[:_LONGEST_SHOWN] if isinstance(value, str) else value, ensure_ascii=False
    )


def _values_of(snapshot: Snapshot, field: str, ids: list[int]) -> list[list[Plain]]:
    def read(table: Documents, share: slice) -> Search[None]:
        for part in (yield from table.values_of(field, array("q", ids[share]))):
            for place, value in zip(part.places, part.in_order(), strict=True):
                found[share.start + place].append(value)

    found: list[list[Plain]] = [[] for _ in ids]
    for segment, share in snapshot.shares(ids):
        snapshot.pager.run(read(segment.documents, share))
    return found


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
