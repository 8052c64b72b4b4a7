"""Keep the hits whose documents' metadata fits, and count hits by a field's value."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from extmem.errors import UsageError
from extmem.format.fields import fields_of
from extmem.results.hits import Hits, Int64s
from extmem.results.reports import Counts
from extmem.search.conditions import Condition, Where, conditions_of
from extmem.snapshot.field_names import all_fields
from extmem.snapshot.names import metadata_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FIELDS_SHOWN, _MOST_FIELDS = 40, 10_000
_UNKNOWN, _KEPT, _DROPPED = range(3)


class Filter:
    """Each document's metadata is read once. That takes a byte for each id that is met."""

    def __init__(self, snapshot: Snapshot, where: Where) -> None:
        from extmem._util.whole_numpy import np

        self._snapshot, self._conditions = snapshot, conditions_of(where)
        for condition in self._conditions:
            _refuse_run_on(snapshot, condition)
        self._verdicts = np.zeros(snapshot.ids.stop, np.int8)

    def keep(self, hits: Hits) -> Hits:
        kept: Hits = hits[self._keeps(hits.documents)]
        return kept

    def kept(self, documents: Iterable[int]) -> Iterator[int]:
        """It reads no further ahead than it must, to share rounds."""
        from extmem._util.whole_numpy import np

        for part in in_parts(documents, 1024, first=16):
            ids = np.array(part, np.int64)
            yield from ids[self._keeps(ids)].tolist()

    def takes(self, document: int) -> bool:
        return any(True for _ in self.kept([document]))

    def _keeps(self, documents: Int64s) -> "NDArray[Any]":
        new = sorted(set(documents[self._verdicts[documents] == _UNKNOWN].tolist()))
        for document, metadata in metadata_of(self._snapshot, new):
            fits = all(c.holds(values_in(metadata, c.field)) for c in self._conditions)
            self._verdicts[document] = _KEPT if fits else _DROPPED
        keeps: NDArray[Any] = self._verdicts[documents] == _KEPT
        return keeps


def count_by(snapshot: Snapshot, batches: Iterator[Hits], field: str) -> Counts:
    from extmem._util.whole_numpy import np

    hits_in, totals = np.zeros(snapshot.ids.stop, np.int64), Counter[Any]()
    for hits in batches:
        np.add.at(hits_in, hits.documents, 1)
    for start in range(0, len(hits_in), 1 << 16):
        ids = (start + np.flatnonzero(hits_in[start : start + (1 << 16)])).tolist()
        for document, metadata in metadata_of(snapshot, ids):
            values = values_in(metadata, field) or [None]
            for key in dict.fromkeys((value, isinstance(value, bool)) for value in values):
                totals[key] += int(hits_in[document])
    # A dict cannot hold both True and 1, so then the former goes by its name in JSON.
    merged = Counter[Any]()
    for (value, is_bool), count in totals.items():
        merged[str(value).lower() if is_bool and (value, False) in totals else value] += count
    return Counts(merged.most_common(), field)


def require_fields_of(snapshot: Snapshot, where: Where) -> None:
    require_fields(snapshot, [condition.field for condition in conditions_of(where)])


def require_fields(snapshot: Snapshot, wanted: list[str]) -> None:
    missing, seen = set(wanted), dict[str, None]()
    for field in all_fields(snapshot) if missing else ():
        missing.discard(field)
        if not missing:
            break
        if len(seen) < _MOST_FIELDS:
            seen[field] = None
    if missing:
        listed = ", ".join(name[:80] for name in sorted(seen)[:_FIELDS_SHOWN])
        more = " and more" * (len(seen) > _FIELDS_SHOWN)
        known = f"the fields are {listed}{more}" if seen else "no document has any metadata"
        raise UsageError(f"{snapshot.path}: no document has the field {min(missing)!r}; {known}")


def _refuse_run_on(snapshot: Snapshot, condition: Condition) -> None:
    """A value may hold `word=`, so only a field's name there makes it a second condition."""
    further = condition.further_fields()
    for field in all_fields(snapshot) if further else ():
        if field in further:
            first, second = further[field]
            raise UsageError(
                f"where: {first!r} and {second!r} are two conditions; give each by itself, "
                "or put a value that has such signs in double quotes"
            )


def values_in(metadata: dict[str, Any], field: str) -> list[Any]:
    own = {key: value for key, value in metadata.items() if field.startswith(key)}
    return [value for name, value in fields_of(own) if name == field]
