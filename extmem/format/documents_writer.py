"""Write the table that `column_table.py` describes, in bounded memory."""

from array import array
from itertools import repeat
from operator import add

from extmem.format import tails
from extmem.format.column_table import STARTS
from extmem.format.documents import TOMBSTONES, Row
from extmem.format.manifest import Role
from extmem.format.names_writer import NamesWriter
from extmem.format.origins import OriginsWriter
from extmem.format.records_writer import RecordsWriter
from extmem.format.tails_writer import entry_of
from extmem.ingest.pieces import Batch, Piece
from extmem.structures.columns.starts_writer import StartsWriter
from extmem.structures.parts import NewParts

# For the rows of the B-trees, with room to spare; and for a role's resident list.
_MEMORY_A_DOCUMENT = {Role.DOCUMENTS: 4, Role.DEAD: 32, Role.TAILS: 1024}
_MOST_IDS = 1 << 31


class DocumentTableWriter:
    def __init__(self, parts: NewParts, memory: int, role: Role) -> None:
        self._parts, self._role, self._listed = parts, role, bytearray()
        self.count, self._most = 0, memory // _MEMORY_A_DOCUMENT[role]
        self._starts, self._origins = StartsWriter(parts, STARTS), OriginsWriter()
        self._names = NamesWriter(parts)
        self._records = RecordsWriter(parts, memory)
        self._position = self.first_offset = 0

    def room_from(self, document: int) -> range:
        """The ids from this one on that it would take, however many of them came."""
        stop = (self.first.id if self.count else document) + _MOST_IDS
        return range(document, min(stop, document + max(self._most - self.count, not self.count)))

    def add_fragment(self, first_piece: Piece, length: int) -> None:
        """Add the document, or the fragment of `length` bytes, that starts with this piece."""
        document, name, extras = first_piece[:3]
        if not self.count:
            self.first_offset = first_piece.offset
        self._add(Batch([name], [], [extras], [first_piece.origin], [document]), [length])
        if self._role is Role.TAILS:
            self._listed += entry_of(self.last, first_piece)

    def add(self, batch: Batch) -> None:
        assert self._role is not Role.TAILS, "a tail never starts its document"
        self._add(batch, list(map(len, batch.texts)))

    def finish(self) -> None:
        resident, facts = self._parts.resident, self._parts.facts
        self._starts.finish()
        self._names.finish()
        self._records.finish()
        self._origins.finish(resident)
        if self._listed:
            resident[TOMBSTONES if self._role is Role.DEAD else tails.SECTION] = bytes(self._listed)
        facts.update(
            document_rows=self.count,
            first_row=self.first,
            last_row=self.last,
            first_offset=self.first_offset,
        )

    def _add(self, batch: Batch, lengths: list[int]) -> None:
        ids, names = array("q", batch.ids), batch.names
        if not self.count:
            self.first = Row(ids[0], 0, lengths[0])
        first, started = self.first.id, int(not self.count and self.first_offset > 0)
        self._starts.add(ids, map(add, lengths, repeat(1)))
        self._names.add(ids, first, names)
        self._records.add(ids, first, names, batch.extras)
        self._origins.add(ids, batch.origins)
        if self._role is Role.DOCUMENTS:
            self._names.add_sorted(ids[started:], first, names[started:])
        elif self._role is Role.DEAD:
            self._listed += array("I", [document - first for document in ids]).tobytes()
        self._position += sum(lengths) + len(ids)
        self.last = Row(ids[-1], self._position - lengths[-1] - 1, lengths[-1])
        self.count += len(ids)
