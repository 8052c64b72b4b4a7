"""What a segment knows of its documents: where each lies, its name, and its *extras*.

The extras are a JSON object. Besides `metadata`, they may have `named`, `cells`, `holes`, `parts`,
`types`, `source`, `file`, `encoding`, `compression`, `renamed` and `id`, which the manual's page on
the format explains.

`column_table.py` has the table that is written today, and `row_table.py` that of formats 1 and 2.
Only the first and the last document of a segment can be cut. Any can have tails in other segments.
"""

import re
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, pairwise, starmap
from operator import lt
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar, cast

from extmem.format import fields, origins, tails
from extmem.format.name_range import Listed, NameRange
from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, at_once

if TYPE_CHECKING:
    from extmem.format.field_values import Column, Values
    from extmem.structures.columns._sorted import Tree
    from extmem.structures.columns.starts import Starts

Extras: TypeAlias = dict[str, Any]
Visitor: TypeAlias = Callable[[memoryview, int, int], object]

_Rows = TypeVar("_Rows", BTree, "Starts")

POSITION, ID = range(2)
PHASE = "documents"
TOMBSTONES = "tombstones"  # the section in which a segment of deleted text lists its ids
MOST_NAMESAKES = 5
# A record's *weight* is about the memory that it takes once it is read. A table knows the weights
# of its heavy records, so that a batch of them can be kept within bounds.
HEAVY, BATCH_WEIGHT = 4 << 10, 4 << 20
_FIELD_WEIGHT = 64 << 20


class Row(NamedTuple):
    id: int
    position: int
    length: int
    record_start: int = 0  # only a table of rows has these two
    record_stop: int = 0


def id_length(extras: dict[str, Any]) -> int:
    length = extras.get("id")
    return length if type(length) is int and length > 0 else 0


def without_record_number(name: str) -> str:
    """The file of a record that is called FILE:LINE; and any other name as it is."""
    return re.sub(r":\d+(#\d+)?\Z", "", name) if ":" in name else name


def source_of(name: str, extras: dict[str, Any]) -> str | None:
    """The file that a document came from. Format 1 knows it only of one that is a whole file."""
    file = extras.get("file")
    if isinstance(file, int | str):
        return file if isinstance(file, str) else name[:file]
    if not extras.keys() & {"source", "encoding", "compression"}:
        return None
    return name.rpartition("#")[0] if "renamed" in extras else name


class Documents(ABC):
    """A segment's documents, or a store's unsealed ones. Ids are always given ascending.

    What is asked of several ids is answered for those that are here.
    """

    first: Row
    last: Row
    first_offset = 0
    """Where the first fragment starts in its document."""
    offsets: dict[int, int]
    """The same for any fragment, by its id. One that starts its document may be left out."""
    origins = origins.Origins()
    has_gaps = False
    """Whether any id between the first and the last is missing."""
    name_tree: "Tree | None" = None
    """If the names are stored in order: what finds one faster than `find_names` does."""

    @property
    def fields(self) -> list[str] | None:
        """Those that the documents have, if they are listed."""
        return None

    @property
    def fields_in_lists(self) -> Collection[str]:
        """Those that are known to have values in lists."""
        return ()

    @abstractmethod
    def rows(self, ids: Sequence[int]) -> Search[list[Row]]: ...

    @abstractmethod
    def visit(self, keys: Sequence[int], visitor: Visitor, column: int = POSITION) -> Search[None]:
        """Call `visitor(cells, start, stop)` with the rows around `keys[start:stop]`.

        A row has three cells, of which the first two are its position and id.
        """

    @abstractmethod
    def leaf(self, column: int, key: int) -> Search[memoryview]:
        """The cells of the last row at most `key`, and of at least one row after it."""

    @abstractmethod
    def names(self, ids: Sequence[int]) -> Search[dict[int, str]]: ...

    @abstractmethod
    def extras(self, ids: Sequence[int]) -> Search[dict[int, Extras]]:
        """The ids must be one of the `batches`."""

    @abstractmethod
    def find_names(self, names: list[str]) -> Search[dict[str, int]]: ...

    @abstractmethod
    def _heavy(self, ids: Sequence[int]) -> Search[dict[int, int]]:
        """The weights of those records that have `HEAVY` or more."""

    def spelled(self, ids: Sequence[int]) -> Search[list[bytes]]:
        """`extras` as JSON."""
        from extmem.ingest.pieces import as_json

        return list(map(as_json, (yield from self.extras(ids)).values()))

    def row(self, document: int) -> Search[Row | None]:
        for row in (self.first, self.last):
            if row.id == document:
                return row
        return next(iter((yield from self.rows([document]))), None)

    def ids_from(self, document: int, most: int) -> Search[tuple[list[int], int]]:
        """Some ids from this one on, which is at most the last, and the id to go on from."""
        ids = (yield from self.leaf(ID, document))[ID::3]
        found = ids[(first := bisect_left(ids, document)) : first + most + 1].tolist()
        if not found or found[-1] <= document:
            raise MalformedData("its table lacks a document")
        return found[:-1], found[-1]

    def position_from(self, document: int) -> Search[int]:
        """Where the first document from this id on starts; or else the length of the text."""
        if not self.first.id < document <= self.last.id:
            return 0 if document <= self.first.id else self.last.position + self.last.length + 1
        cells = yield from self.leaf(ID, document)
        return cells[3 * bisect_left(cells[ID::3], document, hi=len(cells) // 3 - 1)]

    def batches(
        self, ids: Sequence[int], most: int = BATCH_WEIGHT // HEAVY
    ) -> Search[list[Sequence[int]]]:
        """Cut these ids into batches whose records fit in memory together."""
        cuts = yield from self._cuts(ids, most, True)
        return list(map(ids.__getitem__, cuts))

    def parts_for(self, field: str, ids: Sequence[int]) -> Search[list[slice]]:
        """The same, if only their values in one field are read."""
        if (columns := self.columns_of(field)) is None:
            return self._cuts(ids, BATCH_WEIGHT // HEAVY, True)
        if sum(column.weight for column in columns) <= _FIELD_WEIGHT:
            return at_once([slice(None)])
        heaviest = sum(column.heaviest for column in columns)
        return self._cuts(ids, _FIELD_WEIGHT // min(heaviest or 1, HEAVY), heaviest > HEAVY)

    def columns_of(self, field: str) -> "list[Column] | None":
        """Those that have the field's values; or None if whole records have to be read for it."""
        return None

    def edges_of(self, columns: "list[Column]") -> Search[Sequence[int]]:
        """The ids, less the first, at which any of these columns' runs start or stop."""
        return at_once(())

    def values_of(self, field: str, ids: Sequence[int]) -> "Search[list[Values]]":
        """The ids are 64-bit numbers in a buffer."""
        return (yield from self.values_by_field(ids, field)).get(field, [])

    def values_by_field(
        self, ids: Sequence[int], only: str | None = None
    ) -> "Search[dict[str, list[Values]]]":
        """The same for every field, or for only one, from whole records."""
        from extmem.format.field_values import RecordValues

        found = RecordValues(only)
        for batch in (yield from self.batches(ids)):
            records = yield from self.extras(batch)
            named = [n for n, own in records.items() if found.needs_name(own)]
            names = (yield from self.names(named)) if named else {}
            for document, extras in records.items():
                found.add(bisect_left(ids, document), extras, names.get(document, ""))
        return found.by_field()

    def sorted_names(
        self, wanted: NameRange, run: Callable[[Search[Any]], Any]
    ) -> Iterator[Listed] | None:
        """Ascending batches, which follow in the range's direction; if the table is sorted."""
        return None

    def spans(self, ids: Sequence[int]) -> Search[tuple[list[int], list[int]]]:
        """Where the fragments of some documents that are here start, and where the next ones do."""
        starts, stops = dict[int, int](), dict[int, int]()

        def take(cells: memoryview, *_: int) -> None:
            present, positions = cells[ID::3].tolist(), cells[POSITION::3].tolist()
            starts.update(zip(present[:-1], positions, strict=False))
            stops.update(zip(present, positions[1:], strict=False))

        yield from self.visit(ids, take, ID)
        try:
            found = list(map(starts.__getitem__, ids)), list(map(stops.__getitem__, ids))
        except KeyError:
            raise MalformedData("its table lacks a document") from None
        if not all(map(lt, *found)) or max(found[1]) > self.last.position + self.last.length + 1:
            raise MalformedData("its table has a document outside the text")
        return found

    def positions_taken(self, ids: Sequence[int]) -> Search[memoryview | None]:
        """Each fragment's length plus 1, if the table can give that faster than whole rows."""
        return at_once(None)

    def ids_under(self, prefix: str, most: int) -> Search[list[int] | None]:
        """Of the names that start so, in no order. None if they pass `most`, or are not sorted."""
        return at_once(None)

    def _cuts(self, ids: Sequence[int], most: int, minds_heavy: bool) -> Search[list[slice]]:
        cuts, weight = {*range(0, len(ids), most), len(ids)}, 0
        for document, own in ((yield from self._heavy(ids)) if minds_heavy else {}).items():
            if (weight := weight + own) > BATCH_WEIGHT:
                cuts.add(bisect_left(ids, document))
                weight = own
        return list(starmap(slice, pairwise(sorted(cuts))))


class DocumentTable(Documents):
    """A table that is stored. Its subclass says what `_rows` is."""

    _rows: "BTree | Starts"

    def __init__(self, parts: StoredParts, first_id: int) -> None:
        """All its ids are moved up alike, so that the first is `first_id`."""
        _, resident, facts = self._parts = parts
        self._count, self._positions = facts["document_rows"], facts["positions"]
        # Resident, so that a search across a cut need not look them up.
        first, last = (facts.numbers(name, 5) for name in ("first_row", "last_row"))
        shift = self._shift = first_id - first[0]
        if shift < 0:
            raise MalformedData("it has other documents than the manifest says")
        self.first, self.last = Row(first_id, *first[1:]), Row(last[0] + shift, *last[1:])
        self.origins = origins.Origins(resident.get(origins.SECTION, b""), shift)
        listed = resident.get(fields.SECTION)
        self._fields = None if listed is None else fields.listed_in(listed)
        self.first_offset = facts["first_offset"]
        self.has_gaps = self.last.id - self.first.id + 1 != self._count
        self.tails = [
            (Row(row[0] + shift, *row[1:]), offset, seam)
            for row, offset, seam in tails.entries_in(resident.get(tails.SECTION, b""))
        ]
        self.offsets = {row.id: offset for row, offset, _ in self.tails}
        self.offsets[self.first.id] = self.first_offset
        if self.tails and not self._fit_together([row for row, _, _ in self.tails]):
            raise MalformedData("its tails are not its rows")

    @property
    def fields(self) -> list[str] | None:
        return self._fields

    @abstractmethod
    def find_id(self, word: str, is_deleted: Callable[[int], bool]) -> Search[dict[int, str]]:
        """The names of a few sequences that have this id, by document."""

    def rows(self, ids: Sequence[int]) -> Search[list[Row]]:
        found: list[Row] = []

        def take(cells: memoryview, start: int, stop: int) -> None:
            present = cells[ID::3]
            for document in ids[start:stop]:
                if (at := bisect_left(present, document)) < len(present) - 1 and present[
                    at
                ] == document:
                    found.append(self._row(*cells[3 * at : 3 * at + 6]))

        ids = ids[bisect_left(ids, self.first.id) : bisect_left(ids, self.last.id + 1)]
        yield from self._rows.visit(ID, ids, take, PHASE)
        return found

    def visit(self, keys: Sequence[int], visitor: Visitor, column: int = POSITION) -> Search[None]:
        yield from self._rows.visit(column, keys, visitor, PHASE)

    def leaf(self, column: int, key: int) -> Search[memoryview]:
        return self._rows.leaf(column, key, PHASE)

    def id_runs(self) -> Search[list[range]]:
        """The ids of the rows. It reads nothing if they have no gap."""
        document, runs = self.first.id, list[range]()
        if not self.has_gaps:
            return [range(document, self.last.id + 1)]
        while document <= self.last.id:
            ids, document = yield from self.ids_from(document, self._count)
            for _, run in groupby(enumerate(ids), lambda pair: pair[1] - pair[0]):
                pairs = list(run)
                runs.append(range(pairs[0][1], pairs[-1][1] + 1))
        return runs

    def _moved(self, rows: _Rows) -> _Rows:
        if not self._shift:
            return rows
        from extmem.format.moved_rows import MovedRows

        return cast(_Rows, MovedRows(rows, self._shift))

    def _fit_together(self, rows: list[Row]) -> bool:
        return (rows[0], rows[-1], len(rows)) == (self.first, self.last, self._count) and all(
            a.id < b.id and a.position + a.length + 1 == b.position for a, b in pairwise(rows)
        )

    def _row(self, position: int, document: int, record: int, stop: int, _: int, end: int) -> Row:
        if not position < stop <= self._positions:
            raise MalformedData("its table has a document outside the text")
        return Row(document, position, stop - position - 1, record, end)
