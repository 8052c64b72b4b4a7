"""A store's latest writes: in memory, and as the records of its log.

A record is one transaction:

    u32 size | JSON: [[name and size of each new document], [id and size of each deleted one],
    [the ids of the deleted ones whose texts follow]] | the new texts | those deleted texts | nonce

A new document that has metadata has a third item: its extras, as the text of a JSON object.
New documents take the next ids, from the manifest's `next_document` on. A deleted text is there so
that a count can subtract its matches without reading a page. Format 1 lacks the third list.

The nonce is random. So a record that a reader knows is found only in a log that has had the same
history, and not in a backup that was restored and written to. Older records have none.
"""

import json
import os
from array import array
from bisect import bisect_left
from itertools import accumulate, chain, compress
from operator import add, ne
from typing import NamedTuple, Self

from extmem._util.deep_json import at_any_depth
from extmem.ingest.document import exact_json
from extmem_storage.errors import MalformedData
from extmem_storage.record_log import START, Position

_NONCE_BYTES = 8


class Mark(NamedTuple):
    """How much had been written at some time."""

    documents: int = 0
    deletions: int = 0
    log: Position = START


class Writes:
    """Changes only append, so a `Mark` is all that a snapshot needs to see an earlier state.

    An exception may leave a change half made. `truncate` removes any such remains.
    """

    def __init__(self, first_document: int) -> None:
        self.first_document = first_document
        self.text = bytearray()  # never resized, since snapshots have views of it
        self.starts = array("q", [0])
        self.names: list[str] = []
        self.extras: list[str] = []
        self.name_bytes = array("q", [0])  # in the names and extras before each document
        self.deleted: list[tuple[int, int]] = []  # the id and size of each
        self.deleted_bytes = array("q", [0])  # of sealed documents, before each deletion
        self.deleted_texts: dict[int, bytes] = {}
        self._marks = array("q", [0, 0, 0])  # documents, deletions and checksum, after each record
        self.derived: dict[int, bytes] = {}
        """What searches have worked out from each text, and keep for the next search."""
        self.oldest = (0, 0)
        """After so many deletions, no document below this id is live. Listings keep it current."""
        # The first document of each name, counted from 0, and any later ones.
        self._first, self._later = dict[str, int](), dict[str, list[int]]()
        self._deletions: dict[int, int] = {}  # each id's place in `deleted`, unless truncated

    @property
    def mark(self) -> Mark:
        return Mark(len(self.starts) - 1, len(self.deleted), self.logged.log)

    @property
    def logged(self) -> Mark:
        """The mark after the last whole record."""
        return self.mark_after(len(self._marks) // 3 - 1)

    def mark_after(self, records: int) -> Mark:
        documents, deletions, checksum = self._marks[3 * records : 3 * records + 3]
        return Mark(documents, deletions, Position(records, checksum))

    def put(self, name: str, text: bytes, extras: str = "") -> None:
        start, stop = self.starts[-1], self.starts[-1] + len(text)
        self._make_room(len(text) + 1)
        self.text[start:stop], self.text[stop] = text, 0
        self.names.append(name)
        self.extras.append(extras)
        if self._first.setdefault(name, number := len(self.names) - 1) != number:
            self._later.setdefault(name, []).append(number)
        self.name_bytes.append(self.name_bytes[-1] + len(name) + len(extras))
        self.starts.append(stop + 1)

    def delete(self, document: int, size: int) -> None:
        self._deletions[document] = len(self.deleted)
        self.deleted_bytes.append(self.deleted_bytes[-1] + size * (document < self.first_document))
        self.deleted.append((document, size))

    def latest(self, name: str, count: int) -> int | None:
        """The number of the last document with this name among the first `count`."""
        if (first := self._first.get(name, count)) >= count:
            return None
        later = self._later.get(name, [])
        earlier = bisect_left(later, count)
        return later[earlier - 1] if earlier else first

    def deleted_size(self, document: int, count: int) -> int | None:
        """The size of a document, if it is among the first `count` that were deleted."""
        place = self._deletions.get(document, count)
        found, size = self.deleted[place] if place < count else (None, None)
        return size if found == document else None

    def text_of(self, number: int) -> bytes:
        return bytes(memoryview(self.text)[self.starts[number] : self.starts[number + 1] - 1])

    def end_record(self, record: bytes) -> None:
        documents, deletions, log = self.mark
        self._marks.fromlist([documents, deletions, *log.checksums_of([record])])

    def record(self, start: Mark, stop: Mark, sealed: int = 0) -> bytes:
        """The writes between two marks, for a log that starts after `sealed` of these documents."""
        numbers = range(start.documents, stop.documents)
        texts = [self.text_of(number) for number in numbers]
        new = [
            [self.names[number], len(text), *filter(None, [self.extras[number]])]
            for number, text in zip(numbers, texts, strict=True)
        ]
        deleted, spelled = self.deleted[start.deletions : stop.deletions], {}
        for document, _ in deleted:
            if document in self.deleted_texts:
                spelled[document] = self.deleted_texts[document]
            elif 0 <= document - self.first_document < sealed:
                spelled[document] = self.text_of(document - self.first_document)
        header = exact_json([new, deleted, list(spelled)])
        size, nonce = len(header).to_bytes(4, "little"), os.urandom(_NONCE_BYTES)
        return b"".join([size, header, *texts, *spelled.values(), nonce])

    def replay(self, records: list[bytes]) -> None:
        from extmem.format._log_records import Parsed

        new, before, start = Parsed(records), self.mark, self.starts[-1]
        if not all(map(_is_object, set(new.extras) - {""})):
            raise MalformedData("a document's extras are no object")
        if self.text:
            self._make_room(len(new.text))
            self.text[start : start + len(new.text)] = new.text
        else:
            self.text = new.text
        numbers = range(before.documents, before.documents + len(new.names))
        self.names += new.names
        self.extras += new.extras
        is_later = map(ne, map(self._first.setdefault, new.names, numbers), numbers)
        for number in compress(numbers, is_later):
            self._later.setdefault(self.names[number], []).append(number)
        sizes = map(add, map(len, new.names), map(len, new.extras))
        self.name_bytes.fromlist(list(accumulate(sizes, initial=self.name_bytes[-1]))[1:])
        self.starts.fromlist(list(map(start.__add__, new.stops)) if start else new.stops)
        self.deleted_texts.update(new.deleted_texts)
        for document, size in new.deleted:
            self.delete(document, size)
        fields = zip(
            map(before.documents.__add__, new.documents_after),
            map(before.deletions.__add__, new.deletions_after),
            before.log.checksums_of(records),
            strict=True,
        )
        self._marks.fromlist(list(chain.from_iterable(fields)))

    def truncate(self, mark: Mark) -> None:
        """Drop the later writes, which no snapshot may still see. It can be repeated."""
        if self.mark != mark:
            self.oldest = (0, 0)
        del self.starts[mark.documents + 1 :], self.name_bytes[mark.documents + 1 :]
        del self.deleted[mark.deletions :], self._marks[3 * mark.log.records + 3 :]
        del self.deleted_bytes[mark.deletions + 1 :], self.extras[mark.documents :]
        while len(self.names) > mark.documents:
            later = self._later.get(name := self.names[-1], [])
            del later[bisect_left(later, mark.documents) :]
            if self._first.get(name, -1) >= mark.documents:
                del self._first[name]
            self.derived.pop(len(self.names) - 1, None)
            self.names.pop()

    def up_to(self, mark: Mark) -> Self:
        """A copy without the later writes."""
        earlier = type(self)(self.first_document)
        for number in range(mark.documents):
            earlier.put(self.names[number], self.text_of(number), self.extras[number])
        for document, size in self.deleted[: mark.deletions]:
            earlier.delete(document, size)
        earlier.deleted_texts = self.deleted_texts
        earlier._marks = self._marks[: 3 * mark.log.records + 3]
        return earlier

    def _make_room(self, size: int) -> None:
        if self.starts[-1] + size > len(self.text):
            self.text = self.text + bytes(len(self.text) + size)


def _is_object(extras: str) -> bool:
    try:
        return isinstance(at_any_depth(json.loads, extras), dict)
    except (ValueError, RecursionError):
        return False
