"""A segment's document table: paged, and searched by position, id or name.

    documents  a B-tree with a row for each document: position, id, offset of its record
    records    a stream of JSON arrays: [name], or [name, extras]
    names      a B-tree of one column: CRC32C of a name << 32 | the document's id less the first's

Only the first and the last document of a segment can be fragments of a longer one.
"""

import json
import re
import struct
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from extmem.format import origins
from extmem.nesting import at_any_depth
from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.checksums import checksum
from extmem_storage.scheduler import Search

ROW = struct.Struct("<QQQ")
POSITION, ID, RECORD = range(3)
PHASE = "documents"
TOMBSTONES = "tombstones"  # the section in which a segment of deleted text lists its ids
_NAME = re.compile(rb'\[("(?:[^"\\]++|\\.)*+")')
_FIRST_NAME_BYTES = 512
_ROWS_AT_ONCE = 32  # a caller may want only the first


class Row(NamedTuple):
    id: int
    position: int
    length: int
    record_start: int
    record_stop: int


def name_hash(name: str) -> int:
    return checksum(name.encode(errors="surrogatepass"))


class DocumentTable:
    def __init__(self, parts: StoredParts) -> None:
        extents, resident, facts = parts
        count = facts["document_rows"]
        self._positions: int = facts["positions"]
        self._rows = BTree(extents["documents"], resident["documents"], 3, count + 1)
        self._names = BTree(extents["names"], resident["names"], 1, count + 1)
        self._records = extents["records"]
        self.origins = origins.Origins(resident.get(origins.SECTION, b""))
        # Resident, so that a search across a cut need not look them up.
        self.first, self.last = (Row(*facts.numbers(n, 5)) for n in ("first_row", "last_row"))
        self.first_offset: int = facts["first_offset"]  # of the first fragment, in its document

    def row(self, document: int) -> Search[Row | None]:
        for row in (self.first, self.last):
            if row.id == document:
                return row
        cells = yield from self._rows.find(ID, document, PHASE)
        return self._row(cells) if cells is not None and cells[ID] == document else None

    def rows_from(self, document: int) -> Search[tuple[list[Row], int]]:
        """Some rows from this id on, and the id to go on from."""
        leaf = yield from self._rows.leaf(ID, document, PHASE)
        first = 3 * bisect_left(leaf[ID::3], document)
        cells = leaf[first : first + 3 * _ROWS_AT_ONCE + 3].tolist()
        if not cells or cells[-3 + ID] <= document:
            raise self._records.damaged("lacks a document")
        return [self._row(cells[at : at + 6]) for at in range(0, len(cells) - 3, 3)], cells[-3 + ID]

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

    def find_name(self, name: str) -> Search[int | None]:
        hashed = name_hash(name)
        key = min(hashed << 32 | 0xFFFF_FFFF, (1 << 64) - 2)
        while (cells := (yield from self._names.find(0, key, PHASE))) and cells[0] >> 32 == hashed:
            row = yield from self.row(self.first.id + (cells[0] & 0xFFFF_FFFF))
            if row is not None and (yield from self.name(row)) == name:
                return row.id
            key = min(key, cells[0]) - 1
        return None

    def _row(self, cells: list[int]) -> Row:
        position, document, record, next_position, _, next_record = cells
        if not position < next_position <= self._positions:
            raise self._records.damaged("has a document outside the text")
        return Row(document, position, next_position - position - 1, record, next_record)
