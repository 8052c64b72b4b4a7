"""Compare a document that comes in with one that is stored."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import Any

from extmem.ingest.files import FileContent
from extmem.ingest.pieces import as_json
from extmem.ingest.reader_context import UNKNOWN_ORIGIN, Incoming
from extmem.ingest.streams import CHUNK_BYTES, Spool
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.records import Record, record_of, records_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.checksums import checksum
from extmem_storage.scheduler import in_parts

_IDS_AT_ONCE, _NEAR = 1024, 2 << 20
# These extras say where a document came from and how it was named, and not what it is.
_OF_ITS_PLACE = {"renamed", "file", "id", "source"}


class Stored:
    """One live document."""

    def __init__(self, snapshot: Snapshot, fragments: list[Fragment]) -> None:
        self._snapshot, self._fragments = snapshot, fragments
        self.segment, row, _ = fragments[0]
        self.id, self.size = row.id, size_of(fragments)
        self._text: bytes | None = None

    @classmethod
    def find(cls, snapshot: Snapshot, document: int | str) -> "Stored | None":
        fragments = snapshot.pager.run(snapshot.find(document))
        return cls(snapshot, fragments) if fragments else None

    @classmethod
    def each(cls, snapshot: Snapshot, ids: Iterable[int]) -> "Iterator[Stored]":
        """The live ones among some ascending ids. Their records are read in batches."""
        for part in in_parts(ids, _IDS_AT_ONCE):
            for record in records_of(snapshot, part):
                stored = cls(snapshot, record.fragments)
                stored.record = record
                yield stored

    @cached_property
    def record(self) -> Record:
        return record_of(self._snapshot, self.id)

    @property
    def origin(self) -> int:
        return self.segment.documents.origins.of(self.id)

    def read(self, start: int, stop: int) -> bytes:
        if self._text is not None:
            return self._text[max(start, 0) : stop]
        return self._snapshot.pager.run(self._snapshot.read(self._fragments, start, stop))

    def is_same(self, document: Incoming) -> bool:
        """By the file's fingerprint; or, since touching a file changes that, by its bytes."""
        return self.has_the_extras_of(document) and (
            self.has_the_fingerprint_of(document)
            or (
                length_of(document) == self.size and self.checksum_if_start_of(document) is not None
            )
        )

    def has_the_extras_of(self, document: Incoming) -> bool:
        """A record that is named by a field, and has moved to another file, has not."""
        stored, origins = self.record.extras, {self.origin, document.origin}
        if "file" in stored and len(origins) > 1 and UNKNOWN_ORIGIN not in origins:
            return False
        return _telling(document.extras) == _telling(stored)

    def has_the_fingerprint_of(self, document: Incoming) -> bool:
        ours = document.extras.get("source")
        return bool(ours) and ours == self.record.extras.get("source")

    def checksum_if_start_of(self, document: Incoming, known: int | None = None) -> int | None:
        """Of its text, if the other's starts with that. With it `known`, the index is not read."""
        running = at = 0
        for chunk in chunks_in(document, 0, self.size):
            if known is None and chunk != self.read(at, at := at + len(chunk)):
                return None
            running = checksum(chunk, running)
        return running if known in (None, running) else None


class Namesakes:
    """Finds stored documents. Those that have the names of a group are read together."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._latest = lru_cache(maxsize=1)(partial(Stored.find, snapshot))
        self._known: dict[int | str, Stored | None] = {}

    def expect(self, names: list[str]) -> bool:
        """Say whether any of these names is taken."""
        snapshot, run = self._snapshot, self._snapshot.pager.run
        ids = run(snapshot.ids_of(names))
        self._known = dict.fromkeys(name for name in names if name not in ids)
        for segment, share in snapshot.shares(ordered := sorted(ids.values())):
            # Where records are heavy, those of later batches are read when they are asked for.
            light = run(segment.documents.batches(ordered[share]))[:2]
            found = list(Stored.each(snapshot, chain.from_iterable(light)))
            self._known.update((stored.record.name, stored) for stored in found)
            _read_together(snapshot, [s for s in found if not snapshot.is_cut(s.id)])
        return bool(ids)

    def find(self, document: int | str) -> Stored | None:
        if document not in self._known:
            return self._latest(document)
        return self._known[document]


def _read_together(snapshot: Snapshot, neighbours: list[Stored]) -> None:
    """If the documents of one segment lie close, one read gives all their texts."""
    rows = [stored.record.fragments[0].row for stored in neighbours]
    if (
        rows
        and (stop := rows[-1].position + rows[-1].length) - (start := rows[0].position) <= _NEAR
    ):
        text = snapshot.pager.run(neighbours[0].segment.read(start, stop))
        for stored, row in zip(neighbours, rows, strict=True):
            stored._text = text[row.position - start : row.position - start + row.length]


def length_of(document: Incoming) -> int | None:
    """None for a stream, which can be read only once."""
    content = document.content
    if isinstance(content, FileContent | Spool):
        return content.size - document.start
    return len(content) if isinstance(content, bytes) else None


def chunks_in(document: Incoming, start: int, stop: int) -> Iterator[bytes]:
    """A part of a text that has a length."""
    content = document.content
    assert isinstance(content, bytes | FileContent | Spool)
    for at in range(start, stop, CHUNK_BYTES):
        size, at = min(CHUNK_BYTES, stop - at), at + document.start
        yield content[at : at + size] if isinstance(content, bytes) else content.read(at, size)


def _telling(extras: dict[str, Any]) -> bytes:
    """As JSON, since Python takes 1, 1.0 and true for equal, and keys in any order."""
    told = {key: extras[key] for key in sorted(extras.keys() - _OF_ITS_PLACE) if extras[key]}
    return as_json(told)
