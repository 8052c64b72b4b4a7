"""A store's latest writes as a segment, which is searched by a scan."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from extmem.collection.documents import Row
from extmem.collection.origins import Origins
from extmem.collection.writes import Writes
from extmem.kinds import Pace
from extmem.structures._matcher import Matcher
from extmem.structures.scanning import MATCHED_BYTES, Sink
from extmem_storage.scheduler import Search, at_once

_ROWS_AT_ONCE = 32


class UnsealedSegment:
    """The first `count` documents of some writes. It is its own document table and searcher."""

    first_offset = 0
    counts_by_locating = False
    origins = Origins()

    def __init__(self, writes: Writes, count: int) -> None:
        self._writes, self._count = writes, count
        self._text = memoryview(writes.text)[: writes.starts[count]]
        self.documents = self.searcher = self
        self.first, self.last = self._row(0), self._row(count - 1)
        self.text_bytes = len(self._text) - count

    def release(self) -> None:
        pass

    def row(self, document: int) -> Search[Row | None]:
        number = document - self.first.id
        return at_once(self._row(number) if 0 <= number < self._count else None)

    def rows_from(self, document: int) -> Search[tuple[list[Row], int]]:
        numbers = range(document - self.first.id, self._count)[:_ROWS_AT_ONCE]
        return at_once((list(map(self._row, numbers)), self.first.id + numbers.stop))

    def visit(
        self, positions: Sequence[int], visitor: Callable[[memoryview, int, int], object]
    ) -> Search[None]:
        cells = array("q", [0]) * (3 * self._count + 3)
        cells[::3] = self._writes.starts[: self._count + 1]
        cells[1::3] = array("q", range(self.first.id, self.last.id + 2))
        visitor(memoryview(cells), 0, len(positions))
        return at_once(None)

    def record(self, row: Row) -> Search[tuple[str, dict[str, Any]]]:
        return at_once((self._writes.names[row.id - self.first.id], {}))

    def find_name(self, name: str) -> Search[int | None]:
        number = self._writes.latest(name, self._count)
        return at_once(None if number is None else self.first.id + number)

    def name(self, row: Row) -> Search[str]:
        return at_once(self._writes.names[row.id - self.first.id])

    def read(self, start: int, stop: int) -> Search[bytes]:
        return at_once(bytes(self._text[start:stop]))

    def read_later(self, start: int, stop: int) -> Search[Callable[[], bytes]]:
        return at_once(self._text[start:stop].tobytes)

    def newlines(self, start: int, stop: int) -> Search[int]:
        return at_once(bytes(self._text[start:stop]).count(b"\n"))

    def count(self, pattern: bytes) -> Search[int]:
        spans = self._spans(pattern)
        return at_once(sum(Matcher(pattern).count(self._text[slice(*span)], b"") for span in spans))

    def count_by_type(self, pattern: bytes) -> Search[dict[str, int]]:
        return {"unsealed": (yield from self.count(pattern))}

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        return self.locate_in_order(pattern, sink)

    def locate_in_order(self, pattern: bytes, sink: Sink) -> Search[None]:
        for start, stop in self._spans(pattern):
            matcher = Matcher(pattern)
            for at in range(start, stop, MATCHED_BYTES):
                if found := matcher.find(self._text[at : min(at + MATCHED_BYTES, stop)], b"", at):
                    yield from sink(found)

    def _spans(self, pattern: bytes) -> Iterator[tuple[int, int]]:
        """Zeros separate the documents, so only a pattern with one needs them scanned apart."""
        if b"\0" not in pattern:
            return iter([(0, len(self._text))])
        starts = self._writes.starts
        return ((starts[number], starts[number + 1] - 1) for number in range(self._count))

    def _row(self, number: int) -> Row:
        start, stop = self._writes.starts[number : number + 2]
        return Row(self._writes.first_document + number, start, stop - start - 1, 0, 0)
