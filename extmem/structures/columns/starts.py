"""Where each document starts, found by its id or by any position in it.

A block has the gaps between its ids, and the positions that each document takes. Its row in the
B-tree has its first id and position. To a caller this is a `BTree` of the columns position and
id, whose reads all belong to the phase that it was opened with.
"""

from array import array
from collections.abc import Callable, Sequence

from extmem.structures.columns._reader import Rows, Selection, span_in
from extmem.structures.columns.stream import COLUMN_SHIFT, KeyedStream
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search

POSITION, ID = range(2)
# Each key can give two rows, so a long list is taken in parts.
_KEYS_AT_ONCE = 1 << 15


class Starts:
    def __init__(self, parts: StoredParts, name: str, phase: str) -> None:
        self._stream = KeyedStream(parts, name, phase, 3)

    def span(self, document: int, phase: str) -> Search[tuple[int, int] | None]:
        """Where one document starts, and where the next does; or None if it is not here."""
        stream = self._stream
        if (rows := (yield from stream.tree.find(0, document, phase))) is None:
            return None
        return span_in((yield from stream.read(rows[1], rows[4])), stream.most, rows, document)

    def leaf(self, column: int, key: int, phase: str) -> Search[memoryview]:
        """The cells of the block that holds `key`, and of the row after it."""
        if cells := (yield from self._rows(column, array("q", [key]), True)):
            return cells
        raise MalformedData("its table lacks a document")

    def visit(
        self,
        column: int,
        keys: Sequence[int],
        visitor: Callable[[memoryview, int, int], object],
        phase: str,
    ) -> Search[None]:
        """Call `visitor(cells, start, stop)` with the rows around `keys[start:stop]`."""
        keys = keys if isinstance(keys, memoryview) else array("q", keys)
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            part = keys[start : start + _KEYS_AT_ONCE]
            visitor((yield from self._rows(column, part, False)), start, start + len(part))

    def positions_taken(self, ids: Sequence[int]) -> Search[memoryview | None]:
        """Read as a column, whose keys are ids; or None if those are too large for such keys."""
        if not ids or ids[-1] >> COLUMN_SHIFT:
            return None
        selection = Selection(self._stream.layout, 0, ids, 0, 3)
        yield from self._stream.visit(0, selection)
        return selection.codes

    def _rows(self, column: int, keys: Sequence[int], is_whole: bool) -> Search[memoryview]:
        rows = Rows(self._stream.layout, keys, column == POSITION, is_whole)
        yield from self._stream.visit(2 if column == POSITION else 0, rows)
        return rows.found()
