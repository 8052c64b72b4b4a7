"""Compare a document that comes in with one that is stored."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import Any

from extmem.format.manifest import FORMAT_VERSION
from extmem.ingest import holes
from extmem.ingest.files import FileContent
from extmem.ingest.pieces import as_json, named_values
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
        new = document.extras | {"named": dict(named_values(document.extras, document.name))}
        old = stored | {"named": dict(named_values(stored, self.record.name))}
        # The earlier formats did not keep a name field's type, or that a record was a table's row.
        if getattr(self.segment, "format_version", FORMAT_VERSION) < 3:
            old |= {"named": new["named"], "cells": "{}" if new.get("cells") else ""}
        if "holes" not in stored:  # nor its holes, which `compact` cannot make up
            new |= dict.fromkeys(holes.EXTRAS)
        return _telling(new) == _telling(old)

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
    """Finds stored documents. It reads ahead, since inputs mostly come again in the same order."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._latest = snapshot, lru_cache(1)(partial(Stored.find, snapshot))
        self._absent = set[str]()
        self._known: dict[int | str, Stored] = {}  # by name and by id
        self._next_id, self._ahead = -1, 1

    def expect(self, names: list[str]) -> bool:
        """Look up the names of a group together, and say whether any of them is taken."""
        ids = self._snapshot.pager.run(self._snapshot.ids_of(names))
        self._absent = set(names) - ids.keys()
        if not ids.keys() <= self._known.keys():
            self._load(sorted(ids.values()))
        return bool(ids)

    def find(self, document: int | str) -> Stored | None:
        if document in self._absent:
            return None
        if (found := self._known.get(document) or self._latest(document)) is None:
            return None
        if found.id == self._next_id and document not in self._known:
            self._ahead = min(4 * self._ahead, _IDS_AT_ONCE)
            self._load(range(found.id, found.id + self._ahead))
            found = self._known.get(found.id, found)
        elif not self._next_id - 1 <= found.id <= self._next_id:
            self._ahead = 1
        self._next_id = found.id + 1
        return found

    def _load(self, ids: Sequence[int]) -> None:
        """Where records are heavy, those of later batches are read when they are asked for."""
        snapshot, self._known = self._snapshot, {}
        for segment, share in snapshot.shares(ids):
            light = snapshot.pager.run(segment.documents.batches(ids[share]))[:2]
            found = list(Stored.each(snapshot, chain.from_iterable(light)))
            self._known.update((key, s) for s in found for key in (s.id, s.record.name))
            _read_together(snapshot, [s for s in found if not snapshot.is_cut(s.id)])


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
