"""A store's latest writes: in memory, and as the records of its log.

A record is one transaction:

    u32 size | JSON: [[name and size of each new one], [id and size of each deleted one]] | texts

New documents take the next ids, from the manifest's `next_document` on.
"""

import json
from array import array
from typing import NamedTuple, Self

from extmem.ingest.document import exact_json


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
        earlier.deleted = self.deleted[: mark.deletions]
        earlier.marks = self.marks[: mark.records + 1]
        return earlier
