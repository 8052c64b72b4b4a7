"""Write the table that `documents.py` describes, in fixed memory."""

from array import array
from collections.abc import Iterator

from extmem.format import tails
from extmem.format.documents import ROW, TOMBSTONES, Row, name_hash
from extmem.format.fields import FieldsWriter
from extmem.format.manifest import Role
from extmem.format.origins import OriginsWriter
from extmem.format.sorted_names_writer import SortedNamesWriter
from extmem.format.tails_writer import entry_of
from extmem.ingest.document import exact_json
from extmem.ingest.pieces import Piece
from extmem.structures.btree import write_btree
from extmem.structures.parts import NewParts
from extmem_storage._buckets import Filler

_NAME_BUCKET_BITS = 8
_NAME_BUFFER_BYTES = 4096
_BUFFER_BYTES = 256 << 10
# For sorting the names, a bucket at a time, with room to spare; and for a role's resident list.
_MEMORY_A_DOCUMENT = {Role.DOCUMENTS: 4, Role.DEAD: 32, Role.TAILS: 1024}


class DocumentTableWriter:
    def __init__(self, parts: NewParts, memory: int, role: Role) -> None:
        self._role, self._listed = role, bytearray()
        self.count, self._most = 0, memory // _MEMORY_A_DOCUMENT[role]
        self._parts = parts
        self._rows, self._records = parts.scratch.file(), parts.scratch.file()
        self._row_buffer, self._record_buffer = bytearray(), bytearray()
        self._names = parts.scratch.buckets(1 << _NAME_BUCKET_BITS, _NAME_BUFFER_BYTES)
        self._name_filler = Filler(self._names)
        self._origins, self._fields = OriginsWriter(), FieldsWriter()
        self._sorted_names = SortedNamesWriter(parts)
        self._position = self._record_offset = self._sequence_ids = 0

    def takes(self, piece: Piece) -> bool:
        return not self.count or (
            self.count < self._most and piece.document - self.first.id < 1 << 31
        )

    def add(self, first_piece: Piece, length: int) -> None:
        """Add the document, or the fragment of `length` bytes, that starts with this piece."""
        document, name, extras = first_piece[:3]
        record = b"[%s%s]" % (exact_json(name), (extras and f",{extras}").encode())
        start, self._record_offset = self._record_offset, self._record_offset + len(record)
        self.last = Row(document, self._position, length, start, self._record_offset)
        if not self.count:
            self.first, self.first_offset = self.last, first_piece.offset
        self._add_name(name, document)
        if first_piece.id_length:
            self._add_name(name[: first_piece.id_length], document)
            self._sequence_ids += 1
        self._row_buffer += ROW.pack(self._position, document, start)
        self._record_buffer += record
        self._origins.add(document, first_piece.origin)
        self._fields.add(extras)
        if self._role is Role.DOCUMENTS and not first_piece.offset:
            self._sorted_names.add(name, document - self.first.id)
        elif self._role is Role.DEAD:
            self._listed += (document - self.first.id).to_bytes(4, "little")
        elif self._role is Role.TAILS:
            self._listed += entry_of(self.last, first_piece)
        self._position += length + 1
        self.count += 1
        if len(self._row_buffer) + len(self._record_buffer) >= _BUFFER_BYTES:
            self._flush()

    def finish(self) -> None:
        pages, resident, facts = self._parts[:3]
        self._row_buffer += ROW.pack(self._position, self.last.id + 1, self._record_offset)
        self._flush()
        resident["documents"] = write_btree(pages, 3, self.count + 1, self._rows.chunks())
        pages.end_component("documents")
        for chunk in self._records.chunks():
            pages.add_bytes(chunk)
        pages.end_component("records")
        keys = self.count + self._sequence_ids + 1
        resident["names"] = write_btree(pages, 1, keys, self._hashed_names())
        pages.end_component("names")
        self._sorted_names.finish()
        self._origins.finish(resident)
        self._fields.finish(resident)
        if self._listed:
            resident[TOMBSTONES if self._role is Role.DEAD else tails.SECTION] = bytes(self._listed)
        facts.update(
            document_rows=self.count,
            sequence_ids=self._sequence_ids,
            first_row=self.first,
            last_row=self.last,
            first_offset=self.first_offset,
        )

    def _add_name(self, name: str, document: int) -> None:
        key = name_hash(name) << 32 | document - self.first.id
        self._name_filler.append(key >> 64 - _NAME_BUCKET_BITS, key.to_bytes(8, "little"))

    def _hashed_names(self) -> Iterator[bytes]:
        self._name_filler.finish()
        for bucket in range(self._names.count):
            yield array("Q", sorted(self._names.take(bucket).cast("Q"))).tobytes()
        yield b"\xff" * 8

    def _flush(self) -> None:
        self._rows.append(self._row_buffer)
        self._records.append(self._record_buffer)
        self._row_buffer, self._record_buffer = bytearray(), bytearray()
