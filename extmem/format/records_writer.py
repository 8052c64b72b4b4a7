"""Write the columns that `records.py` describes, in bounded memory."""

from collections.abc import Sequence

from extmem.format import fields, records
from extmem.format._shredder import Shredder
from extmem.format.documents import HEAVY
from extmem.format.field_values import Column
from extmem.ingest.document import exact_json
from extmem.ingest.pieces import as_json, from_json
from extmem.structures.columns._writer import ColumnWriter, TextWriter
from extmem.structures.columns.stream import COLUMN_SHIFT
from extmem.structures.columns.stream_writer import KeyedStreamWriter
from extmem.structures.parts import NewParts

# The list of columns is resident, and each of them has values waiting while it is written.
MOST_COLUMNS, _MOST_NAME_BYTES = 1024, 64 << 10
_MOST_WAITING, _WEIGHED_EVERY = 4 << 20, 256 << 10
_MOST_EDGES = 1 << 17
# The texts that have been seen may take this share of a segment's memory, within these bounds.
_KNOWN_SHARE, _LEAST_KNOWN, _MOST_KNOWN = 1 / 32, 1 << 20, 32 << 20


class RecordsWriter:
    def __init__(self, parts: NewParts, memory: int) -> None:
        self._parts, self._stream = parts, KeyedStreamWriter(parts, records.COMPONENT)
        self._most_known = min(max(_KNOWN_SHARE * memory, _LEAST_KNOWN), _MOST_KNOWN)
        shapes = TextWriter(self._stream, records.SHAPES)
        marks = [ColumnWriter(self._stream, n) for n in (records.INLINED, records.WEIGHTS)]
        self._writers, self._texts = [shapes, *marks], [shapes]
        self._columns: list[tuple[ColumnWriter, str | None, str]] = []
        self._following, self._name_bytes, self._unweighed = records.EDGES + 1, 0, 0
        self._fields, self._inlined = fields.FieldsWriter(), set[str]()
        self._with_columns, self._in_lists = set[str | None](), set[str]()
        self._shredder = Shredder(self, shapes, marks[0], marks[1], HEAVY)

    def add(self, ids: Sequence[int], first: int, names: list[str], extras: list[bytes]) -> None:
        self._unweighed += self._shredder.add(ids, first, names, extras)
        if self._unweighed < _WEIGHED_EVERY:
            return
        self._unweighed = 0
        if sum(writer.waiting_bytes for writer in self._writers) > _MOST_WAITING:
            for writer in self._writers:
                writer.write_all()
        while sum(writer.known_bytes for writer in self._texts) > self._most_known:
            max(self._texts, key=lambda writer: writer.known_bytes).forget()
        while sum(writer.edge_count for writer in self._writers) > _MOST_EDGES:
            max(self._writers, key=lambda writer: writer.edge_count).take_edges()

    def finish(self) -> None:
        del self._shredder  # which refers back to this
        for writer in self._writers:
            writer.write_all()
        columns, runs = [], ColumnWriter(self._stream, records.EDGES)
        for w, field, kind in self._columns:
            is_compared = kind == "cells" or (field is not None and kind != "name")
            runs.add_list(w.number, edges := (is_compared and w.take_edges()) or [])
            columns.append(
                Column(w.number, field, kind, w.least, w.greatest, *w.weights(), len(edges))
            )
        runs.write_all()
        self._stream.finish(self._following << COLUMN_SHIFT)
        described = [columns, sorted(self._inlined), sorted(self._in_lists)]
        self._parts.resident[records.SECTION] = exact_json(described)
        self._fields.finish(self._parts.resident)

    # The shredder calls the rest.

    def takes_place(self, name: str) -> bool:
        """Whether there is room to remember one more place in the records."""
        if has_room := self._name_bytes + len(name) + 16 <= _MOST_NAME_BYTES and not self._is_full:
            self._name_bytes += len(name) + 16
        return has_room

    def new_column(self, field: str | None, kind: str) -> ColumnWriter | None:
        if self._is_full and field is not None:
            return None
        writer: ColumnWriter
        if kind in records.TEXT_TYPES:
            self._texts.append(writer := TextWriter(self._stream, self._following))
        else:
            writer = ColumnWriter(self._stream, self._following)
        self._following += 1 + (kind in records.TEXT_TYPES)
        self._writers.append(writer)
        self._columns.append((writer, field, kind))
        self._with_columns.add(field)
        if field is not None:
            self._fields.add(field)
        return writer

    def note_in_lists(self, field: str | None) -> None:
        if field is not None:
            self._in_lists.add(field)

    def note_inlined(self, field: str) -> None:
        """Once the fields are too many to list, only those that have columns are told apart."""
        self._fields.add(field)
        if field in self._with_columns or self._fields.is_whole:
            self._inlined.add(field)

    def note_inlined_within(self, field: str | None, spelled: bytes) -> bytes:
        """The same for all the fields in a value. It returns the value as it is to be stored."""
        value = from_json(spelled)
        for name, _, _ in fields.fields_of({field: value}) if field is not None else ():
            self.note_inlined(name)
        return as_json(value)

    @property
    def _is_full(self) -> bool:
        return len(self._columns) >= MOST_COLUMNS or not self._fields.is_whole
