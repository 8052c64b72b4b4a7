"""Write the two parts of a document table that hold names, in bounded memory."""

from collections.abc import Sequence

from extmem.format.column_table import NAMES, SORTED_NAMES
from extmem.structures.columns._writer import TextWriter
from extmem.structures.columns.sorted_texts_writer import SortedTextsWriter
from extmem.structures.columns.stream import COLUMN_SHIFT
from extmem.structures.columns.stream_writer import KeyedStreamWriter
from extmem.structures.parts import NewParts

PARTS = (NAMES, f"{NAMES}_blocks", SORTED_NAMES, f"{SORTED_NAMES}_root")
"""The components, sections and facts that it writes."""


class NamesWriter:
    def __init__(self, parts: NewParts) -> None:
        self._blocks, self._sorted = (
            KeyedStreamWriter(parts, NAMES),
            SortedTextsWriter(parts, SORTED_NAMES),
        )
        self._names = TextWriter(self._blocks, 0, may_repeat=False)

    def add(self, ids: Sequence[int], first: int, names: list[str]) -> None:
        self._names.add_all(ids, first, names)

    def add_sorted(self, ids: Sequence[int], first: int, names: list[str]) -> None:
        """Only these can be found by their names."""
        self._sorted.add(names, ids, first)

    def finish(self) -> None:
        self._names.write_all()
        self._blocks.finish(1 << COLUMN_SHIFT)
        self._sorted.finish()
