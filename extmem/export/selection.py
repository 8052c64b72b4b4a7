"""Which documents an export takes, and which of those it rejects for a pattern or a benchmark."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.results.hits import Int64s, Mask
from extmem.search.batches.planner import Progress, check, count_batch
from extmem.search.batches.shared_scans import documents_with_any
from extmem.search.batches.task import Task
from extmem.search.engine import chosen_ids
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.spans.contamination import Check, Texts

_LONGEST_SHOWN = 60


class Selection:
    """It holds a byte for each id, and reads the conditions' fields anew for each pass."""

    def __init__(self, snapshot: Snapshot, query: Query) -> None:
        self._snapshot, self._query, self._first = snapshot, query, snapshot.ids.start
        self._is_wanted: Mask | None = None
        self._is_rejected: Mask | None = None  # of those, by a pattern or a benchmark
        self.left_out, self.by_benchmark, self.notes = 0, dict[str, int](), list[str]()

    def match(self, matching: list[bytes] | None, without: list[bytes], jobs: int) -> None:
        """Take only documents with any of the first patterns. Reject those with the second."""
        if matching is None and not without and self._of_patterns != Query():
            raise UsageError("the ways to match have no effect without matching or without")
        if matching is not None:
            self._is_wanted = self._holding(matching, jobs)
        if without:
            self._is_rejected = self._holding(without, jobs)

    def clean(
        self, benchmarks: Mapping[str, "Texts"], how: "Check", progress: Progress | None
    ) -> None:
        from extmem.search.spans.contamination import traced_batches

        is_open = ~self._none() if self._is_wanted is None else self._is_wanted.copy()
        if self._is_rejected is not None:
            is_open &= ~self._is_rejected
        is_dirty = self._none()
        for name, texts in benchmarks.items():
            holds, set_aside, records, short = self._none(), Counter[str](), 0, 0
            for traced in traced_batches(self._snapshot, texts, how, progress):
                holds[traced.documents() - self._first] = True
                set_aside += traced.set_aside()
                records += sum(record.length > 0 for record in traced.records)
                short += sum(record.is_short and record.length > 0 for record in traced.records)
            holds &= is_open
            is_dirty |= holds
            self.by_benchmark[name] = int(np.count_nonzero(holds))
            self.notes += (f"{name}: {n}" for n in _notes(records, short, set_aside, how))
        self.left_out = int(np.count_nonzero(is_dirty))
        self._is_rejected = is_dirty if self._is_rejected is None else self._is_rejected | is_dirty

    def kept(self) -> Iterator[Int64s]:
        return self._where_rejected_is(False)

    def rejected(self) -> Iterator[Int64s]:
        return self._where_rejected_is(True)

    def _where_rejected_is(self, is_rejected: bool) -> Iterator[Int64s]:
        for ids in chosen_ids(self._snapshot, self._query):
            if self._is_wanted is not None:
                ids = ids[self._is_wanted[ids - self._first]]
            if self._is_rejected is not None:
                ids = ids[self._is_rejected[ids - self._first] == is_rejected]
            yield from [ids] if len(ids) else ()

    @property
    def _of_patterns(self) -> Query:
        return self._query._replace(where=None, under=None)

    def _holding(self, patterns: list[bytes], jobs: int) -> Mask:
        snapshot, holds = self._snapshot, self._none()
        query = self._of_patterns
        check(snapshot, patterns, query)
        if patterns[1:] and not (query.mismatches or query.edits):  # most of a list is often absent
            counts = count_batch(snapshot, patterns, Task(query, enough=1), jobs)
            patterns = [pattern for pattern, count in zip(patterns, counts, strict=True) if count]
        for documents in documents_with_any(snapshot, query, [*dict.fromkeys(patterns)]):
            holds[documents - self._first] = True
        return holds

    def _none(self) -> Mask:
        return np.zeros(len(self._snapshot.ids), bool)


def _notes(records: int, short: int, set_aside: Counter[str], how: "Check") -> Iterator[str]:
    if records < 2:
        yield f"it has {'one' if records else 'no'} record; if that is wrong, give its format"
    if short:
        yield f"records that are too short to judge, and left nothing out: {short:,}"
    if set_aside:
        example = set_aside.most_common(1)[0][0][:_LONGEST_SHOWN]
        yield (
            f"windows that were set aside, since over {how.most_documents:,} documents hold each: "
            f"{len(set_aside):,}, such as {example!r}"
        )
