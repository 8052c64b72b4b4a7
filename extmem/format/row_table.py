"""The document table of formats 1 and 2, which has a row of JSON for each document.

    documents  a B-tree with a row for each document: position, id, offset of its record
    records    a stream of JSON arrays: [name], or [name, extras]
    names      a B-tree of one column: CRC32C of a name << 32 | the document's id less the first's

A sequence's id, the first word of its name, has a row of its own in `names`. Format 2 also has the
names in order, as `row_names.py` says.

These formats kept neither which field named a record, nor that a record was a table's row. Both are
worked out as it is read, the first from the options that the index remembers for its file.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from extmem._util.deep_json import at_any_depth
from extmem.format import row_names
from extmem.format.documents import (
    HEAVY,
    MOST_NAMESAKES,
    PHASE,
    DocumentTable,
    Extras,
    Row,
    id_length,
    source_of,
    without_record_number,
)
from extmem.format.name_range import Listed, NameRange
from extmem.structures.btree import BTree
from extmem.structures.parts import StoredParts
from extmem_storage.checksums import checksum
from extmem_storage.scheduler import Search, in_parts, together

if TYPE_CHECKING:
    from extmem.ingest.places import Places

# The endings of tables and of sequences, before that of any compression.
_TABLES = re.compile(r"(?i)\.(csv|tsv|tab|psv)(\.\w+)?\Z")
_SEQUENCES = re.compile(r"(?i)\.(fa|fasta|fna|faa|fq|fastq)(\.\w+)?\Z")
_NAME = re.compile(rb'\[("(?:[^"\\]++|\\.)*+")')
_FIRST_NAME_BYTES = 512
_AT_ONCE = 1024


class RowTable(DocumentTable):
    def __init__(self, parts: StoredParts, first_id: int, inputs: "Callable[[], Places]") -> None:
        super().__init__(parts, first_id)
        self._inputs = cache(inputs)
        self._name_field_of = lru_cache(maxsize=64)(lambda file: self._inputs().name_field_of(file))
        extents, resident, facts = parts
        keys = self._count + (facts.optional("sequence_ids") or 0) + 1
        rows = BTree(extents["documents"], resident["documents"], 3, self._count + 1)
        self._rows = self._moved(rows)
        self._names = BTree(extents["names"], resident["names"], 1, keys)
        self._records = extents["records"]

    @property
    def fields(self) -> list[str] | None:
        if self._fields is None or not self.origins:
            return self._fields
        named = (place.options.get("name_field") for place in self._inputs())
        return [*self._fields, *set(filter(None, named)).difference(self._fields)]

    def names(self, ids: Sequence[int]) -> Search[dict[int, str]]:
        rows = yield from self.rows(ids)
        names = (yield from self._names_of(rows)) if rows else []
        return {row.id: name for row, name in zip(rows, names, strict=True)}

    def extras(self, ids: Sequence[int]) -> Search[dict[int, Extras]]:
        rows = yield from self.rows(ids)
        records = yield from together(map(self._record, rows), _AT_ONCE, _AT_ONCE)
        pairs = zip(rows, records, strict=True)
        return {row.id: self._completed(row.id, *record) for row, record in pairs}

    def find_names(self, names: list[str]) -> Search[dict[str, int]]:
        ids = yield from together(map(self._find_name, names))
        return {name: found for name, found in zip(names, ids, strict=True) if found is not None}

    def find_id(self, word: str, is_deleted: Callable[[int], bool]) -> Search[dict[int, str]]:
        key, names = _last_key(word), dict[int, str]()
        while len(names) < MOST_NAMESAKES and (found := (yield from self._row_before(key))):
            key, row = found
            if row is not None and not is_deleted(row.id):
                name, extras = yield from self._record(row)
                if name[: id_length(extras)] == word != "":
                    names[row.id] = name
        return names

    def sorted_names(
        self, wanted: NameRange, run: Callable[[Search[Any]], Any]
    ) -> Iterator[Listed] | None:
        if row_names.COMPONENT not in self._parts.resident or wanted.reverse:
            return None
        tree = row_names.SortedNames(self._parts, self.first.id, self._records.file_name)
        return map(wanted.among, in_parts(tree.starting_with(wanted.prefix, run), 1024, first=1))

    def _heavy(self, ids: Sequence[int]) -> Search[dict[int, int]]:
        rows = yield from self.rows(ids)
        sizes = ((row.id, row.record_stop - row.record_start) for row in rows)
        return {document: size for document, size in sizes if size >= HEAVY}

    def _completed(self, document: int, name: str, extras: Extras) -> Extras:
        file = source_of(name, extras) or without_record_number(name)
        added: Extras = {"metadata": extras["metadata"]} if "metadata" in extras else {}
        is_named = self.origins.of(document) and not _SEQUENCES.search(file) and "id" not in extras
        if is_named and (field := self._name_field_of(file)):
            added["named"] = {field: name.rpartition("#")[0] if "renamed" in extras else None}
        if added and file != name and _TABLES.search(file):
            added["cells"] = "{}"
        return added | extras

    def _record(self, row: Row) -> Search[tuple[str, Extras]]:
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

    def _name(self, row: Row) -> Search[str]:
        """It reads little past the name, which is the start of the record."""
        start, stop, size = row.record_start, row.record_start, _FIRST_NAME_BYTES
        while stop < row.record_stop:
            stop, size = min(start + size, row.record_stop), 8 * size
            if found := _NAME.match((yield from self._records.read(start, stop, PHASE))):
                with suppress(ValueError):
                    return str(json.loads(found[1].decode(errors="surrogatepass")))
        raise self._records.damaged("has a malformed record")

    def _names_of(self, rows: list[Row]) -> Search[list[str]]:
        """Of some rows in order. Short records are read in one piece, which is far faster."""
        start, stop = rows[0].record_start, rows[-1].record_stop
        if stop - start > _FIRST_NAME_BYTES * len(rows):
            return (yield from together(map(self._name, rows), _AT_ONCE, _AT_ONCE))
        data = yield from self._records.read(start, stop, PHASE)
        found = [
            _NAME.match(data, row.record_start - start, row.record_stop - start) for row in rows
        ]
        with suppress(ValueError, TypeError):
            listed = b",".join(name[1] for name in found)  # type: ignore[index]
            return list(json.loads(f"[{listed.decode(errors='surrogatepass')}]"))
        raise self._records.damaged("has a malformed record")

    def _find_name(self, name: str) -> Search[int | None]:
        key = _last_key(name)
        while found := (yield from self._row_before(key)):
            key, row = found
            if row is not None and (yield from self._name(row)) == name:
                return row.id
        return None

    def _row_before(self, key: int) -> Search[tuple[int, Row | None] | None]:
        """The row of the last key before this one that has its hash, with that key."""
        if not key & 0xFFFF_FFFF:
            return None
        cells = yield from self._names.find(0, key - 1, PHASE)
        if not cells or cells[0] >> 32 != key >> 32 or cells[0] >= key:
            return None
        return cells[0], (yield from self.row(self.first.id + (cells[0] & 0xFFFF_FFFF)))


def _last_key(name: str) -> int:
    """A key past those of every document with this name. No segment has so many."""
    return checksum(name.encode(errors="surrogatepass")) << 32 | 0xFFFF_FFFF
