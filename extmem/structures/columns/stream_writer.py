"""Write the streams that `stream.py` describes."""

from array import array
from collections import defaultdict
from collections.abc import Iterator

from extmem.structures.btree import write_btree
from extmem.structures.columns import stream
from extmem.structures.columns.stream import COLUMN_SHIFT
from extmem.structures.parts import NewParts

_BUFFER_BYTES = 256 << 10


class StreamWriter:
    """It writes pages, so nothing else may until it has finished."""

    def __init__(self, parts: NewParts, name: str) -> None:
        self._parts, self._name, self._buffer = parts, name, bytearray()
        self.size = self._blocks = self._most = 0

    def add(self, block: bytes) -> None:
        self.size, self._blocks = self.size + len(block), self._blocks + 1
        self._most = max(self._most, int.from_bytes(block[:4], "little"))
        self._buffer += block
        if len(self._buffer) >= _BUFFER_BYTES:
            self._parts.pages.add_bytes(bytes(self._buffer))
            self._buffer.clear()

    def finish(self) -> None:
        if self.size <= stream.MOST_RESIDENT:
            self._parts.resident[self._name] = bytes(self._buffer)
        else:
            self._parts.pages.add_bytes(bytes(self._buffer))
        self._parts.pages.end_component(self._name)
        self._parts.facts[self._name] = [self.size, self._blocks, self._most]


class KeyedStreamWriter:
    """Blocks wait in a scratch file, and are then written column by column."""

    def __init__(self, parts: NewParts, name: str) -> None:
        self._parts, self._name, self._file = parts, name, parts.scratch.file()
        # For each block: where it waits, its size, and its row without the offset.
        self._waiting: defaultdict[int, array[int]] = defaultdict(lambda: array("Q"))

    def add(self, block: bytes, key: int, *more: int, column: int = 0) -> None:
        row = key + (column << COLUMN_SHIFT), *more
        self._waiting[column].extend((self._file.size, len(block), *row))
        self._file.append(block)

    def finish(self, key: int, *more: int) -> None:
        """The arguments are those of the row that ends the B-tree."""
        rows, written = array("Q"), StreamWriter(self._parts, self._name)
        for start, size, first, *rest in self._in_order(3 + len(more)):
            rows.extend((first, written.size, *rest))
            written.add(self._file.read(start, size))
        rows.extend((key, written.size, *more))
        written.finish()
        self._file.close()
        tree, columns, pages = f"{self._name}_blocks", 2 + len(more), self._parts.pages
        step = pages.payload_size
        chunks = (rows[at : at + step].tobytes() for at in range(0, len(rows), step))
        self._parts.resident[tree] = write_btree(pages, columns, len(rows) // columns, chunks)
        pages.end_component(tree)

    def _in_order(self, width: int) -> Iterator[tuple[int, ...]]:
        for column in sorted(self._waiting):
            yield from zip(*[iter(self._waiting.pop(column))] * width, strict=True)
