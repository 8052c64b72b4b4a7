"""A segment's document table: paged, and searched by position, id or name.

    documents  a B-tree with a row for each document: position, id, offset of its record
    records    a stream of JSON arrays: [name], or [name, extras]
    names      a B-tree of one column: CRC32C of a name << 32 | the document's id less the first's

A sequence's id, the first word of its name, has a row of its own in `names`. `sorted_names.py` has
the names in order.

Only the first and the last document of a segment can be cut. Any can have tails in other segments.
"""

import json
import re
import struct
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from extmem._util.deep_json import at_any_depth
from extmem.format import fields, origins, sorted_names, tails
from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.checksums import checksum
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, together

ROW = struct.Struct("<QQQ")
POSITION, ID, RECORD = range(3)
PHASE = "documents"
TOMBSTONES = "tombstones"  # the section in which a segment of deleted text lists its ids
_NAME = re.compile(rb'\[("(?:[^"\\]++|\\.)*+")')
_FIRST_NAME_BYTES = 512
_MOST_NAMESAKES = 5
_ROWS_AT_ONCE = 32  # a caller may want only the first


class Row(NamedTuple):
    id: int
    position: int
    length: int
    record_start: int
    record_stop: int


def name_hash(name: str) -> int:
    return checksum(name.encode(errors="surrogatepass"))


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


class DocumentTable:
    def __init__(self, parts: StoredParts) -> None:
        extents, resident, facts = parts
        count, ids = facts["document_rows"], facts.optional("sequence_ids") or 0
        self._count, self._positions = count, facts["positions"]
        self._rows = BTree(extents["documents"], resident["documents"], 3, count + 1)
        self._names = BTree(extents["names"], resident["names"], 1, count + ids + 1)
        self._records = extents["records"]
        self.origins = origins.Origins(resident.get(origins.SECTION, b""))
        # Resident, so that a search across a cut need not look them up.
        self.first, self.last = (Row(*facts.numbers(n, 5)) for n in ("first_row", "last_row"))
        self.sorted_names = self.fields = None  # format 1 has neither
        if sorted_names.COMPONENT in resident:
            name = self._records.file_name
            self.sorted_names = sorted_names.SortedNames(parts, self.first.id, name)
        if fields.SECTION in resident:
            self.fields = fields.listed_in(resident[fields.SECTION])
        self.first_offset: int = facts["first_offset"]  # of the first fragment, in its document
        self.tails = [
            (Row(*row), offset, seam)
            for row, offset, seam in tails.entries_in(resident.get(tails.SECTION, b""))
        ]
        self.offsets = {row.id: offset for row, offset, _ in self.tails}
        """Where each fragment starts in its document. One that starts it may be left out."""
        self.offsets[self.first.id] = self.first_offset
        if self.tails and not self._fit_together([row for row, _, _ in self.tails], count):
            raise MalformedData("its tails are not its rows")

    def _fit_together(self, rows: list[Row], count: int) -> bool:
        return (rows[0], rows[-1], len(rows)) == (self.first, self.last, count) and all(
            a.id < b.id and a.position + a.length + 1 == b.position for a, b in pairwise(rows)
        )

    def row(self, document: int) -> Search[Row | None]:
        for row in (self.first, self.last):
            if row.id == document:
                return row
        cells = yield from self._rows.find(ID, document, PHASE)
        return self._row(cells) if cells is not None and cells[ID] == document else None

    def rows(self, documents: Sequence[int]) -> Search[list[Row]]:
        """The rows of those of these ascending ids that are here, in shared rounds."""
        found: list[Row] = []

        def take(cells: memoryview, start: int, stop: int) -> None:
            ids = cells[ID::3]
            for document in documents[start:stop]:
                if (at := bisect_left(ids, document)) < len(ids) - 1 and ids[at] == document:
                    found.append(self._row(cells[3 * at : 3 * at + 6].tolist()))

        yield from self._rows.visit(ID, documents, take, PHASE)
        return found

    def rows_from(self, document: int) -> Search[tuple[list[Row], int]]:
        """Some rows from this id on, and the id to go on from."""
        leaf = yield from self._rows.leaf(ID, document, PHASE)
        first = 3 * bisect_left(leaf[ID::3], document)
        cells = leaf[first : first + 3 * _ROWS_AT_ONCE + 3].tolist()
        if not cells or cells[-3 + ID] <= document:
            raise self._records.damaged("lacks a document")
        return [self._row(cells[at : at + 6]) for at in range(0, len(cells) - 3, 3)], cells[-3 + ID]

    def id_runs(self) -> Search[list[range]]:
        """The ids of the rows. It reads nothing if they have no gap."""
        document, runs = self.first.id, list[range]()
        if self.last.id - document + 1 == self._count:
            return [range(document, self.last.id + 1)]
        while document <= self.last.id:
            *ids, following = (yield from self._rows.leaf(ID, document, PHASE))[ID::3].tolist()
            if following <= document:
                raise self._records.damaged("lacks a document")
            for _, run in groupby(enumerate(ids), lambda pair: pair[1] - pair[0]):
                pairs = list(run)
                runs.append(range(pairs[0][1], pairs[-1][1] + 1))
            document = following
        return runs

    def visit(
        self, positions: Sequence[int], visitor: Callable[[memoryview, int, int], object]
    ) -> Search[None]:
        """Call `visitor(cells, start, stop)` with the rows around `positions[start:stop]`."""
        return self._rows.visit(POSITION, positions, visitor, PHASE)

    def record(self, row: Row) -> Search[tuple[str, dict[str, Any]]]:
        """A document's name, and its extras: metadata and what is known of its source."""
        data = yield from self._records.read(row.record_start, row.record_stop, PHASE)
        try:
            match at_any_depth(json.loads, data):
                case [str(name)]:
                    return name, {}
                case [str(name), dict(extras)]:
                    return name, extras
        except ValueError:
            pass
        raise self._records.damaged("has a malformed record")

    def name(self, row: Row) -> Search[str]:
        """It reads little past the name, which is the start of the record."""
        start, stop, size = row.record_start, row.record_start, _FIRST_NAME_BYTES
        while stop < row.record_stop:
            stop, size = min(start + size, row.record_stop), 8 * size
            if found := _NAME.match((yield from self._records.read(start, stop, PHASE))):
                with suppress(ValueError):
                    return str(json.loads(found[1].decode(errors="surrogatepass")))
        raise self._records.damaged("has a malformed record")

    def names(self, rows: list[Row]) -> Search[list[str]]:
        """Of some rows in order. Short records are read in one piece, which is far faster."""
        start, stop = rows[0].record_start, rows[-1].record_stop
        if stop - start > _FIRST_NAME_BYTES * len(rows):
            return (yield from together(map(self.name, rows)))
        data = yield from self._records.read(start, stop, PHASE)
        found = [
            _NAME.match(data, row.record_start - start, row.record_stop - start) for row in rows
        ]
        with suppress(ValueError, TypeError):
            listed = b",".join(name[1] for name in found)  # type: ignore[index]
            return list(json.loads(f"[{listed.decode(errors='surrogatepass')}]"))
        raise self._records.damaged("has a malformed record")

    def find_name(self, name: str) -> Search[int | None]:
        key = _last_key(name)
        while found := (yield from self._row_before(key)):
            key, row = found
            if row is not None and (yield from self.name(row)) == name:
                return row.id
        return None

    def find_id(self, word: str, is_deleted: Callable[[int], bool]) -> Search[dict[int, str]]:
        """The names of a few sequences that have this id, by document."""
        key, names = _last_key(word), dict[int, str]()
        while len(names) < _MOST_NAMESAKES and (found := (yield from self._row_before(key))):
            key, row = found
            if row is not None and not is_deleted(row.id):
                name, extras = yield from self.record(row)
                if name[: id_length(extras)] == word != "":
                    names[row.id] = name
        return names

    def _row_before(self, key: int) -> Search[tuple[int, Row | None] | None]:
        """The row of the last key before this one that has its hash, with that key."""
        if not key & 0xFFFF_FFFF:
            return None
        cells = yield from self._names.find(0, key - 1, PHASE)
        if not cells or cells[0] >> 32 != key >> 32 or cells[0] >= key:
            return None
        return cells[0], (yield from self.row(self.first.id + (cells[0] & 0xFFFF_FFFF)))

    def _row(self, cells: list[int]) -> Row:
        position, document, record, next_position, _, next_record = cells
        if not position < next_position <= self._positions:
            raise self._records.damaged("has a document outside the text")
        return Row(document, position, next_position - position - 1, record, next_record)


def _last_key(name: str) -> int:
    """A key past those of every document with this name. No segment has so many."""
    return name_hash(name) << 32 | 0xFFFF_FFFF
