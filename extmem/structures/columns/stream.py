"""A stream of blocks. A short one is resident, so that a small segment needs no page for it.

The fact of the stream's name has its size, its blocks, and the most entries that any block has.
"""

from typing import TypeAlias

from extmem.structures.btree import BTree
from extmem.structures.columns._reader import Visits
from extmem.structures.parts import StoredParts
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, at_once

COLUMN_SHIFT = 32
MOST_RESIDENT = 2048
_PAGES_A_ROUND = 128
# For the kernels: its first page, a payload's size, its own size, its bytes if they are resident,
# and the most entries in a block.
Layout: TypeAlias = tuple[int, int, int, memoryview | None, int]


class Stream:
    def __init__(self, parts: StoredParts, name: str, phase: str) -> None:
        self._extent, self._phase = parts.extents[name], phase
        size, self._blocks, self.most = parts.facts.numbers(name, 3)
        first, count, payload = (
            self._extent.first_page,
            self._extent.page_count,
            self._extent.payload_size,
        )
        resident = None if count else parts.resident[name]
        if size > (count * payload if resident is None else len(resident)):
            raise MalformedData(f"the stream {name} is cut short")
        self._size, self._resident = size, resident
        self.layout: Layout = first, payload if count else size + 1, size, resident, self.most

    def read(self, start: int, stop: int) -> Search[memoryview]:
        """As far as the stream goes."""
        if self._resident is not None:
            return at_once(self._resident[start:stop])
        return self._extent.view(start, min(stop, self._size), self._phase)


class KeyedStream(Stream):
    """The B-tree `NAME_blocks` has a row for each of its blocks."""

    def __init__(self, parts: StoredParts, name: str, phase: str, columns: int) -> None:
        super().__init__(parts, name, phase)
        tree = f"{name}_blocks"
        self.tree = BTree(parts.extents[tree], parts.resident[tree], columns, self._blocks + 1)

    def visit(self, column: int, visits: Visits) -> Search[None]:
        yield from self.tree.visit(column, visits.keys, visits.note, self._phase)
        while not visits.is_done:
            page_ids = visits.wanted(_PAGES_A_ROUND)
            visits.read((yield {self._phase: page_ids}) if page_ids else {})
