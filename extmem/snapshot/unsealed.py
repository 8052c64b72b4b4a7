"""A store's latest writes as a segment, which is searched by a scan."""

import json
from array import array
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from extmem._util.deep_json import at_any_depth
from extmem.format.documents import Row
from extmem.format.log import Writes
from extmem.format.origins import Origins
from extmem.kinds.searcher import ScanIsCheaper
from extmem_storage.scheduler import Search, at_once

_ROWS_AT_ONCE = 32


class UnsealedSegment:
    """The first `count` documents of some writes. It is its own document table and searcher."""

    first_offset = 0
    scan_name = "unsealed"
    origins = Origins()
    sorted_names = fields = frames = lines = None

    def __init__(self, writes: Writes, count: int) -> None:
        self._writes, self._count = writes, count
        self._text = memoryview(writes.text)[: writes.starts[count]]
        self.documents = self.searcher = self
        self.first, self.last = self._row(0), self._row(count - 1)
        self.length, self.text_bytes = len(self._text), len(self._text) - count
        self.offsets: dict[int, int] = {}
        self._derived: bytes | None = None

    def row(self, document: int) -> Search[Row | None]:
        number = document - self.first.id
        return at_once(self._row(number) if 0 <= number < self._count else None)

    def rows(self, documents: Sequence[int]) -> Search[list[Row]]:
        return at_once([self._row(document - self.first.id) for document in documents])

    def rows_from(self, document: int) -> Search[tuple[list[Row], int]]:
        numbers = range(document - self.first.id, self._count)[:_ROWS_AT_ONCE]
        return at_once((list(map(self._row, numbers)), self.first.id + numbers.stop))

    def visit(
        self, positions: Sequence[int], visitor: Callable[[memoryview, int, int], object]
    ) -> Search[None]:
        cells = array("q", [0]) * (3 * self._count + 3)
        cells[::3] = self._writes.starts[: self._count + 1]
        cells[1::3] = array("q", range(self.first.id, self.last.id + 2))
        visitor(memoryview(cells).cast("B").cast("Q"), 0, len(positions))
        return at_once(None)

    def record(self, row: Row) -> Search[tuple[str, dict[str, Any]]]:
        number = row.id - self.first.id
        extras = at_any_depth(json.loads, self._writes.extras[number] or "{}")
        return at_once((self._writes.names[number], extras))

    def find_name(self, name: str) -> Search[int | None]:
        number = self._writes.latest(name, self._count)
        return at_once(None if number is None else self.first.id + number)

    def name(self, row: Row) -> Search[str]:
        return at_once(self._writes.names[row.id - self.first.id])

    def names(self, rows: list[Row]) -> Search[list[str]]:
        return at_once([self._writes.names[row.id - self.first.id] for row in rows])

    def read(self, start: int, stop: int) -> Search[bytes]:
        return at_once(bytes(self._text[start:stop]))

    def read_later(self, start: int, stop: int) -> Search[Callable[[], bytes]]:
        return at_once(self._text[start:stop].tobytes)

    def newlines(self, start: int, stop: int) -> Search[int]:
        return at_once(bytes(self._text[start:stop]).count(b"\n"))

    def count(self, *_: object) -> NoReturn:
        raise ScanIsCheaper

    def locate(self, *_: object) -> NoReturn:
        raise ScanIsCheaper

    pools = locate

    def derived(self, derive: Callable[[bytes], bytes]) -> bytes:
        """What a function makes of each text, joined. Later searches get it without the work."""
        if self._derived is None:
            writes, numbers = self._writes, range(self._count)
            known = writes.derived
            known.update({n: derive(writes.text_of(n)) for n in numbers if n not in known})
            self._derived = b"".join(map(known.__getitem__, numbers))
        return self._derived

    def _row(self, number: int) -> Row:
        start, stop = self._writes.starts[number : number + 2]
        return Row(self._writes.first_document + number, start, stop - start - 1, 0, 0)
