"""What all the queries of an `Index` and a `Store` need."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from extmem._util.arguments import Pattern, cores_for, pattern_bytes, several
from extmem._util.interrupts import Closing
from extmem.errors import UsageError
from extmem.search.engine import Engine, engine_for
from extmem.search.loans import Loan, Loans
from extmem.search.query import Query, QueryKeywords, query_of
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.shared_engine import SharedEngine


class Base(Closing, ABC):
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
        return self._snapshot.located()

    @cached_property
    def _loans(self) -> Loans:
        """`close` has to empty it."""
        return WeakKeyDictionary()

    def _loan(self, snapshot: Snapshot) -> Loan:
        return Loan(self._loans, snapshot, self._awaits_fields)

    def _query(
        self, snapshot: Snapshot, method: str, how: QueryKeywords, pattern: Pattern = b""
    ) -> Query:
        query = query_of(method, how, pattern)
        if query.where is not None and not self._awaits_fields:
            from extmem.search.fields.known_fields import require_fields_of

            require_fields_of(snapshot, query.where)
        if query.where is not None and snapshot.crew is not None:
            from extmem.search.fields.known_fields import Settled

            return query._replace(where=Settled.of(snapshot, query.where))  # type: ignore[arg-type]
        return query

    def _engine(
        self, method: str, pattern: Pattern, how: QueryKeywords, snapshot: Snapshot | None = None
    ) -> "Engine | SharedEngine":
        snapshot = snapshot or self._snapshot
        return engine_of(snapshot, self._query(snapshot, method, how, pattern))


def engine_of(snapshot: Snapshot, query: Query) -> "Engine | SharedEngine":
    if snapshot.crew is None:
        return engine_for(snapshot, query)
    from extmem.search.shared_engine import SharedEngine

    return SharedEngine.of(snapshot, query)


def cores_here(jobs: int | None, on_a_cluster: bool) -> int:
    if jobs and on_a_cluster:
        raise UsageError("jobs has no effect on a cluster, whose workers have their own threads")
    return cores_for(jobs)


def each_of(patterns: Pattern | Iterable[Pattern]) -> list[bytes]:
    return list(map(pattern_bytes, several(patterns)))
