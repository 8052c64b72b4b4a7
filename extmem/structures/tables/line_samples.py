"""The number of newlines before every 8 KiB of a text, for the kinds that keep no frames."""

from collections.abc import Callable

from extmem.structures.parts import StoredParts
from extmem.structures.tables.table import Table
from extmem_storage.scheduler import Search

SPACING = 8 << 10


class LineSamples:
    def __init__(self, parts: StoredParts, read: Callable[[int, int], Search[bytes]]) -> None:
        self._samples, self._read = Table(parts, "lines"), read

    def newlines_before(self, position: int) -> Search[int]:
        number, rest = divmod(position, SPACING)
        before = yield from self._samples.cell(number, 0, "lines")
        return before + (yield from self._read(position - rest, position)).count(b"\n")
