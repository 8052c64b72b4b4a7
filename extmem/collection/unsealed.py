"""A store's latest writes: a log on disk, and in memory a segment that is searched by a scan.

A record of the log is one transaction:

    u32 size | JSON: [[name and size of each new one], [id and size of each deleted one]] | texts

New documents take the next ids, from the manifest's `next_document` on.
"""

import json
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from extmem.collection.documents import Row
from extmem.ingest.document import exact_json
from extmem.kinds import Pace
from extmem.structures._matcher import Matcher
from extmem.structures.frames import Sink
from extmem_storage.scheduler import Search, T

_SCAN_BYTES = 1 << 15


class Mark(NamedTuple):
    """How much had been written at some time."""

    documents: int = 0
    deletions: int = 0
    records: int = 0


class Writes:
    """It only grows, so a `Mark` is all that a snapshot needs of it."""

    def __init__(self, first_document: int) -> None:
        self.first_document = first_document
        self.text = bytearray()  # never resized, since snapshots have views of it
        self.starts = array("q", [0])
        self.names: list[str] = []
        self.name_bytes = 0
        self.versions: dict[str, list[int]] = {}  # the documents of each name, counted from 0
        self.deleted: list[tuple[int, int]] = []
        self.marks = [Mark()]  # after each record

    @property
    def mark(self) -> Mark:
        return Mark(len(self.names), len(self.deleted), len(self.marks) - 1)

    def put(self, name: str, text: bytes) -> None:
        start = self.starts[-1]
        if start + len(text) >= len(self.text):
            self.text = self.text + bytes(len(self.text) + len(text) + 1)
        self.text[start : start + len(text)] = text
        self.starts.append(start + len(text) + 1)
        self.names.append(name)
        self.name_bytes += len(name)
        self.versions.setdefault(name, []).append(len(self.names) - 1)

    def text_of(self, number: int) -> bytes:
        return bytes(memoryview(self.text)[self.starts[number] : self.starts[number + 1] - 1])

    def end_record(self) -> None:
        self.marks.append(self.mark._replace(records=len(self.marks)))

    def record(self, start: Mark, stop: Mark) -> bytes:
        numbers = range(start.documents, stop.documents)
        texts = [self.text_of(number) for number in numbers]
        new = [(self.names[number], len(text)) for number, text in zip(numbers, texts, strict=True)]
        header = exact_json([new, self.deleted[start.deletions : stop.deletions]])
        return b"".join([len(header).to_bytes(4, "little"), header, *texts])

    def replay(self, record: bytes) -> None:
        at = 4 + int.from_bytes(record[:4], "little")
        new, deleted = json.loads(record[4:at])
        for name, size in new:
            if not isinstance(name, str) or not 0 <= size <= len(record) - at:
                raise ValueError("a document does not fit its record")
            self.put(name, record[at : at + size])
            at += size
        self.deleted += [(int(document), int(size)) for document, size in deleted]
        self.end_record()

    def up_to(self, mark: Mark) -> Self:
        """A copy without the later writes."""
        earlier = type(self)(self.first_document)
        for number in range(mark.documents):
            earlier.put(self.names[number], self.text_of(number))
        earlier.deleted, earlier.marks = (
            self.deleted[: mark.deletions],
            self.marks[: mark.records + 1],
        )
        return earlier


class UnsealedSegment:
    """The first `count` documents of some writes. It is its own document table and searcher."""

    first_offset = 0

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
        return _found(self._row(number) if 0 <= number < self._count else None)

    def rows_from(self, document: int) -> Search[tuple[list[Row], int]]:
        rows = [self._row(number) for number in range(document - self.first.id, self._count)]
        return _found((rows, self.last.id + 1))

    def visit(
        self, positions: Sequence[int], visitor: Callable[[memoryview, int, int], object]
    ) -> Search[None]:
        cells = array("q", [0]) * (3 * self._count + 3)
        cells[::3] = self._writes.starts[: self._count + 1]
        cells[1::3] = array("q", range(self.first.id, self.last.id + 2))
        visitor(memoryview(cells), 0, len(positions))
        return _found(None)

    def record(self, row: Row) -> Search[tuple[str, dict[str, Any]]]:
        return _found((self._writes.names[row.id - self.first.id], {}))

    def find_name(self, name: str) -> Search[int | None]:
        versions = self._writes.versions.get(name, [])
        earlier = bisect_left(versions, self._count)
        return _found(self.first.id + versions[earlier - 1] if earlier else None)

    def read(self, start: int, stop: int) -> Search[bytes]:
        return _found(bytes(self._text[start:stop]))

    def read_later(self, start: int, stop: int) -> Search[Callable[[], bytes]]:
        return _found(self._text[start:stop].tobytes)

    def newlines(self, start: int, stop: int) -> Search[int]:
        return _found(bytes(self._text[start:stop]).count(b"\n"))

    def count(self, pattern: bytes) -> Search[int]:
        spans = self._spans(pattern)
        return _found(sum(Matcher(pattern).count(self._text[slice(*span)], b"") for span in spans))

    def count_by_type(self, pattern: bytes) -> Search[dict[str, int]]:
        return {"unsealed": (yield from self.count(pattern))}

    def contains(self, pattern: bytes) -> Search[bool]:
        return (yield from self.count(pattern)) > 0

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        return self.locate_in_order(pattern, sink)

    def locate_in_order(self, pattern: bytes, sink: Sink) -> Search[None]:
        for start, stop in self._spans(pattern):
            matcher = Matcher(pattern)
            for at in range(start, stop, _SCAN_BYTES):
                if found := matcher.find(self._text[at : min(at + _SCAN_BYTES, stop)], b"", at):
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


def _found(result: T) -> Search[T]:
    """A search that needs no page."""
    return result
    yield
