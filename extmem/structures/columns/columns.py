"""Many columns in one stream. In each, a document has any number of values.

A block's key is its column's number << 32, plus its first id less the segment's. Its first numbers
are the gaps from one value's id to the next's, so a document without the column costs nothing, and
neither do the gaps where each has one value. A document's values lie in one block.

In a column of texts, a block has either the texts or codes for them. Column n has its dictionary as
column n + 1, in which a code stands in the place of an id.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from extmem.structures.columns._block import renumber
from extmem.structures.columns._reader import Selection
from extmem.structures.columns.stream import KeyedStream
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search


class Found(NamedTuple):
    """A column's values for some ids, in order."""

    places: memoryview  # of each value's id, among those that were asked for
    codes: memoryview  # each value itself; or in a column of texts, its place in `texts`
    texts: list[str]


class Columns:
    """Ids are given ascending, and as 64-bit numbers in a buffer."""

    def __init__(self, parts: StoredParts, name: str, phase: str, first_id: int) -> None:
        self._stream, self._first = KeyedStream(parts, name, phase, 2), first_id

    def numbers(self, column: int, ids: Sequence[int]) -> Search[Found]:
        selection = yield from self._select(column, ids, self._first)
        return Found(selection.places, selection.codes, [])

    def texts(self, column: int, ids: Sequence[int]) -> Search[Found]:
        """A text that has a code is read once, however many have it."""
        selection = yield from self._select(column, ids, self._first)
        codes, texts = selection.codes, selection.texts
        distinct = renumber(codes)
        if len(distinct) > len(texts):
            coded = sorted(code for code in distinct if code >= 0)
            entries = (yield from self._select(column + 1, array("q", coded), 0)).texts
            if not len(entries) == len(coded) == len(distinct) - len(texts):
                raise MalformedData("a code is not in its dictionary")
            meanings = dict(zip(coded, entries, strict=True))
            meanings.update(zip(range(-1, ~len(texts), -1), texts, strict=True))
            if not meanings.keys() >= set(distinct):
                raise MalformedData("a code is not in its dictionary")
            texts = list(map(meanings.__getitem__, distinct))
        return Found(selection.places, codes, texts)

    def _select(self, column: int, ids: Sequence[int], first: int) -> Search[Selection]:
        selection = Selection(self._stream.layout, column, ids, first)
        yield from self._stream.visit(0, selection)
        return selection
