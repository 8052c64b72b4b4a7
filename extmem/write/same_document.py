"""Compare a document that comes in with one that is stored."""

import json
from collections.abc import Iterator
from typing import Any

from extmem.format.documents import source_of
from extmem.ingest.files import FileContent
from extmem.ingest.pieces import extras_of
from extmem.ingest.reader_context import UNKNOWN_ORIGIN, Incoming
from extmem.ingest.streams import CHUNK_BYTES, Spool
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.checksums import checksum


class Stored:
    """One live document."""

    def __init__(self, snapshot: Snapshot, fragments: list[Fragment]) -> None:
        self._snapshot, self._fragments = snapshot, fragments
        self.segment, self._row, _ = fragments[0]
        self.id, self.size = self._row.id, size_of(fragments)
        self._record: tuple[str, dict[str, Any]] | None = None

    @classmethod
    def find(cls, snapshot: Snapshot, document: int | str) -> "Stored | None":
        fragments = snapshot.pager.run(snapshot.find(document))
        return cls(snapshot, fragments) if fragments else None

    @property
    def record(self) -> tuple[str, dict[str, Any]]:
        """Its name and its extras."""
        if self._record is None:
            self._record = self._snapshot.pager.run(self.segment.documents.record(self._row))
        return self._record

    @property
    def source(self) -> str | None:
        return source_of(*self.record)

    @property
    def origin(self) -> int:
        return self.segment.documents.origins.of(self.id)

    def read(self, start: int, stop: int) -> bytes:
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
        ours, stored = json.loads(extras_of(**document.extras) or "{}"), self.record[1]
        origins = {self.origin, document.origin}
        if "file" in stored and len(origins) > 1 and UNKNOWN_ORIGIN not in origins:
            return False
        return _telling(ours) == _telling(stored)

    def has_the_fingerprint_of(self, document: Incoming) -> bool:
        ours = document.extras.get("source")
        return bool(ours) and ours == self.record[1].get("source")

    def checksum_if_start_of(self, document: Incoming, known: int | None = None) -> int | None:
        """Of its text, if the other's starts with that. With it `known`, the index is not read."""
        running = at = 0
        for chunk in chunks_in(document, 0, self.size):
            if known is None and chunk != self.read(at, at := at + len(chunk)):
                return None
            running = checksum(chunk, running)
        return running if known in (None, running) else None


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


def _telling(extras: dict[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in extras.items() if k not in ("renamed", "file", "id", "source")}
