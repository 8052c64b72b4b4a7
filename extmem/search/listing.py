"""What `documents` gives."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, repeat
from operator import index as as_integer
from typing import TYPE_CHECKING, Any

from extmem._util.arguments import positive
from extmem._util.public import public
from extmem.results.document_info import DocumentInfo
from extmem.results.tabular import Columns, Describer, DocumentRows
from extmem.search.engine import chosen_ids
from extmem.search.loans import Loan
from extmem.search.query import Query
from extmem.snapshot.records import Record, all_records, records_in_turn
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.results.counts import Counts
    from extmem.results.hits import Int64s


@public
class DocumentListing(DocumentRows):
    """An iterator of `DocumentInfo`. Its tables and counts are of all, whatever has been iterated.

    Examples
    --------
    >>> plays.documents(where="act=3").to_arrow(fields=["act"]).to_pylist()
    [{'document': 0, 'name': 'hamlet', 'size': 41, 'act': 3}]
    """

    def __init__(
        self, snapshot: Snapshot, loan: Loan, query: Query, ids: Iterable[int] | None
    ) -> None:
        self._snapshot, self._loan, self._query = snapshot, loan, query
        self._given = None if ids is None else list(map(as_integer, ids))

    def __iter__(self) -> Iterator[DocumentInfo]:
        return self._infos

    def __next__(self) -> DocumentInfo:
        return next(self._infos)

    def ids(self) -> Iterator[int]:
        """Give only the documents' ids. It reads only the fields of the conditions.

        Returns
        -------
        iterator of int

        Examples
        --------
        >>> list(plays.documents(under="mac").ids())
        [1]
        """
        return chain.from_iterable(ids.tolist() for ids in self._batches())

    def values(self, fields: str | Iterable[str]) -> list[tuple[Any, ...]]:
        """Give each document's values in some fields, exactly, and without pyarrow or pandas.

        Parameters
        ----------
        fields : str or iterable of str
            As for `to_arrow`.

        Returns
        -------
        list of tuple

        Raises
        ------
        UsageError
            If no document has one of the fields.

        Examples
        --------
        >>> plays.documents().values(["act"])
        [(3,), (None,)]
        """
        columns = self._loan.columns(self._all(), fields).values()
        return list(zip(*(column.listed() for _, column in columns), strict=True))

    def count(self) -> int:
        """Count the documents. It reads only the fields of the conditions.

        Returns
        -------
        int

        Examples
        --------
        >>> plays.documents(where="act=3").count()
        1
        """
        return sum(map(len, self._batches()))

    def count_by(self, field: str | Iterable[str], *, rates: bool = False) -> "Counts":
        """Count the documents by their fields.

        Parameters
        ----------
        field, rates
            As for `Index.count_by`. The slices are of the documents that `where` and `under` take.

        Returns
        -------
        Counts

        Raises
        ------
        UsageError
            As for `Index.count_by`.

        Examples
        --------
        >>> plays.documents(plays.search("be")).count_by("act")
        {3: 1, None: 1}
        """
        searched = chosen_ids(self._snapshot, self._query) if rates else None
        return self._loan.count_by(field, self._batches(), searched)

    def batches(self, size: int = 100_000) -> "Iterator[DocumentListing]":
        """Cut it into listings, whose tables fit in memory however many documents there are.

        Parameters
        ----------
        size : int
            The most documents that one has.

        Returns
        -------
        iterator of DocumentListing

        Raises
        ------
        UsageError
            If the size is below 1.

        Examples
        --------
        >>> [batch.to_arrow()["name"].to_pylist() for batch in plays.documents().batches(1)]
        [['hamlet'], ['macbeth']]
        """
        parts = in_parts(self.ids(), positive(size, "size"))
        return (DocumentListing(self._snapshot, self._loan, Query(), ids) for ids in parts)

    @cached_property
    def _infos(self) -> Iterator[DocumentInfo]:
        """Without conditions it needs no NumPy, whose import takes longer than a short listing."""
        ids, snapshot = self.ids() if self._query.is_filtered else self._given, self._snapshot
        records = all_records(snapshot) if ids is None else records_in_turn(snapshot, ids)
        return map(Record.described, records, repeat(snapshot))

    def _batches(self) -> "Iterator[Int64s]":
        if self._given is None:
            yield from chosen_ids(self._snapshot, self._query)
        elif self._given:
            from extmem.search.fields.filter import Filter
            from extmem.snapshot.id_arrays import checked_ids

            ids = checked_ids(self._snapshot, self._given)
            if self._query.is_filtered:
                ids = ids[Filter(self._snapshot, self._query).passes(ids)]
            yield from [ids] if len(ids) else ()

    def _all(self) -> "Int64s":
        from extmem._util.whole_numpy import np

        return np.concatenate([np.arange(0), *self._batches()])

    def _describer(self) -> Describer:
        return self._loan

    def _table(self) -> Columns:
        from extmem.search.fields.filter import distinct_ids
        from extmem.snapshot.id_arrays import sizes_of

        documents = self._all()
        ids, rows = distinct_ids(documents)
        columns: dict[str, tuple[str, Any]] = {
            "document": ("int64", documents),
            "name": ("string", self._loan.names(documents)),
            "size": ("int64", sizes_of(self._snapshot, ids)[rows]),
        }
        if self._snapshot.is_a_union:
            from extmem.search.fields.table_columns import indexes_for

            columns["index"] = "string", indexes_for(self._snapshot, documents)
        return columns
