"""What every family of queries needs of its index."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from extmem._util.interrupts import Closing
from extmem.ingest.document import to_bytes
from extmem.search.engine import Question
from extmem.search.matchers import approximate_matcher, matcher_for, require_words
from extmem.searchable.arguments import Pattern, located, nearness
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.conditions import Where
    from extmem.search.metadata_filter import Filter


class Opened(Closing, ABC):
    path: str
    _awaits_fields = False
    """Whether a field that no document has may yet be written, and so is no slip."""

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def _snapshot(self) -> Snapshot:
        """A query asks once, since the next answer may be a later state."""

    @property
    def _located(self) -> Snapshot:
        return located(self._snapshot)

    def _question(
        self,
        snapshot: Snapshot,
        pattern: Pattern,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> Question:
        if near := nearness(mismatches, edits, dna, characters):
            if prefix:
                require_words(snapshot, "prefix")
            matcher = approximate_matcher(snapshot, to_bytes(pattern), ignore_case, near)
        else:
            matcher = matcher_for(snapshot, to_bytes(pattern), ignore_case, prefix)
        return Question(snapshot, matcher, self._filter(snapshot, where))

    def _filter(self, snapshot: Snapshot, where: "Where | None") -> "Filter | None":
        if not where and where != "":
            return None
        from extmem.search.metadata_filter import Filter

        return Filter(located(snapshot), where, self._awaits_fields)
