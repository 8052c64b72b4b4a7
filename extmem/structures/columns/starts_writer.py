"""Write the table that `starts.py` describes."""

from array import array
from collections.abc import Iterable

from extmem.structures.columns._writer import block_of_starts
from extmem.structures.columns.stream_writer import KeyedStreamWriter
from extmem.structures.parts import NewParts

# Finding a document means adding up the sizes before it in its block.
BLOCK_ROWS = 512


class StartsWriter:
    def __init__(self, parts: NewParts, name: str) -> None:
        self._stream = KeyedStreamWriter(parts, name)
        self._ids, self._sizes, self._position = array("q"), array("q"), 0

    def add(self, ids: Iterable[int], sizes: Iterable[int]) -> None:
        self._ids.extend(ids)
        self._sizes.extend(sizes)
        while len(self._ids) > BLOCK_ROWS:
            self._write_block()

    def finish(self) -> None:
        following = self._ids[-1] + 1
        self._write_block()
        self._stream.finish(following, self._position)

    def _write_block(self) -> None:
        ids, sizes = self._ids[:BLOCK_ROWS], self._sizes[:BLOCK_ROWS]
        self._stream.add(block_of_starts(ids, sizes), ids[0], self._position)
        self._position += sum(sizes)
        del self._ids[:BLOCK_ROWS], self._sizes[:BLOCK_ROWS]
