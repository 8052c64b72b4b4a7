"""Let a result go on reading the snapshot that it came from, until its index is closed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakKeyDictionary

from extmem.errors import UsageError
from extmem.results.tabular import Columns
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.results.coded import Coded
    from extmem.results.counts import Counts
    from extmem.results.hits import Int64s

Loans: TypeAlias = "WeakKeyDictionary[Loan, Snapshot]"


class Loan:
    """The snapshot lies in its lender's `loans`, so that closing gives back its memory at once."""

    def __init__(self, loans: Loans, snapshot: Snapshot, awaits_fields: bool) -> None:
        self._loans, self._path, self._awaits_fields = loans, snapshot.path, awaits_fields
        loans[self] = snapshot

    def names(self, documents: Any) -> "Coded":
        from extmem.search.fields.table_columns import names_for

        return names_for(self.snapshot, documents)

    def columns(self, documents: Any, fields: str | Iterable[str]) -> Columns:
        from extmem.search.fields.table_columns import columns_for

        return columns_for(self.snapshot, self._awaits_fields, documents, fields)

    def count_by(
        self,
        field: str | Iterable[str],
        found: "Iterable[Int64s]",
        searched: "Iterable[Int64s] | None",
    ) -> "Counts":
        from extmem.search.fields.histogram import count_by

        return count_by(self.snapshot, field, self._awaits_fields, found, searched)

    @property
    def snapshot(self) -> Snapshot:
        if (snapshot := self._loans.get(self)) is None:
            raise UsageError(
                f"{self._path}: the index is closed; ask for fields or documents while it is open"
            )
        return snapshot
