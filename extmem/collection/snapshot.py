"""One generation of an index, mapped. It stays whole whatever writers do afterwards."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

from extmem.collection.documents import Row
from extmem.collection.manifest import Manifest, read_manifest
from extmem.collection.segment import Segment
from extmem.errors import CorruptIndexError, DocumentNotFoundError, NotAnIndexError, StorageError
from extmem_storage.pager import Pager
from extmem_storage.scheduler import Search, T, together

# Past this many resident bytes, a segment's are taken out of the RSS after each search of it.
_RESIDENT_KEPT = 32 << 20
# What one request may hold: enough to keep a disk busy, and a fixed amount beside the cache.
_REQUEST_BYTES = 8 << 20
# What a plan holds while it runs, on average.
_PLAN_PAGES = 32


class DocumentInfo(NamedTuple):
    id: int
    name: str
    size: int
    metadata: dict[str, Any]


class Fragment(NamedTuple):
    """The part of a document that one segment holds."""

    segment: Segment
    row: Row
    offset: int  # in the document


class Snapshot:
    def __init__(self, path: str, manifest: Manifest, cache_bytes: int) -> None:
        self.path, self.manifest = path, manifest
        self.address = path, cache_bytes, manifest.identity
        """What another process needs to open the same snapshot."""
        self.pager = Pager(manifest.page_size, cache_bytes)
        self.segments = [
            Segment(path, entry, manifest.kind, self.pager) for entry in manifest.segments
        ]
        self.resident_bytes = sum(entry.resident_bytes for entry in manifest.segments)
        self.request_pages = max(1, _REQUEST_BYTES // manifest.page_size)
        self._last_documents = [entry.last_document for entry in manifest.segments]
        self.cut_documents: dict[int, list[Fragment]] = {
            segment.entry.first_document: []
            for segment in self.segments
            if segment.documents.first_offset
        }
        for segment in self.segments:
            table = segment.documents
            for row, offset in {table.last: 0, table.first: table.first_offset}.items():
                if row.id in self.cut_documents:
                    self.cut_documents[row.id].append(Fragment(segment, row, offset))

    def together(self, searches: Iterator[Search[T]]) -> Search[list[T]]:
        """Run searches in shared rounds, as many at once as hold about as much as the cache."""
        pages = min(max(self.pager.capacity, self.request_pages), 8 * self.request_pages)
        return together(searches, max(8, pages // _PLAN_PAGES), pages)

    def within(self, segment: Segment, search: Search[T]) -> Search[T]:
        """A search of one segment, which leaves the RSS as it found it if the index is large."""
        return search if self.resident_bytes <= _RESIDENT_KEPT else _releasing(segment, search)

    def fragments(self, document: int | str) -> Search[list[Fragment]]:
        if isinstance(document, str):
            searches = (self.within(s, s.documents.find_name(document)) for s in self.segments)
            for found in (yield from self.together(searches)):
                if found is not None:
                    return (yield from self.fragments(found))
        elif document in self.cut_documents:
            return self.cut_documents[document]
        elif (number := bisect_left(self._last_documents, document)) < len(self.segments):
            segment = self.segments[number]
            if row := (yield from self.within(segment, segment.documents.row(document))):
                return [Fragment(segment, row, 0)]
        raise DocumentNotFoundError(
            f"{self.path}: it has no document {document!r}; `extmem documents` lists them"
        )

    def describe(self, fragments: list[Fragment]) -> Search[DocumentInfo]:
        segment, row, _ = fragments[0]
        name, metadata = yield from segment.documents.record(row)
        return DocumentInfo(row.id, name, size_of(fragments), metadata)

    def documents(self) -> Iterator[DocumentInfo]:
        for segment in self.segments:
            table = segment.documents
            document = table.first.id + (table.first_offset > 0)
            while document <= table.last.id:
                for row in self.pager.run(self.within(segment, table.rows_from(document))):
                    fragments = self.cut_documents.get(row.id) or [Fragment(segment, row, 0)]
                    yield self.pager.run(self.describe(fragments))
                    document = row.id + 1

    def read(self, fragments: list[Fragment], start: int, stop: int) -> Search[bytes]:
        """Bytes of a document, as far as it has them."""
        reads = []
        first = max(bisect_left(fragments, start + 1, key=lambda part: part.offset) - 1, 0)
        for index in range(first, len(fragments)):
            segment, row, offset = fragments[index]
            low, high = max(start - offset, 0), min(stop - offset, row.length)
            if high <= 0:
                break
            if low < high:
                read = segment.read(row.position + low, row.position + high)
                reads.append(self.within(segment, read))
        return b"".join((yield from together(reads)))


def open_snapshot(path: str, cache_bytes: int) -> Snapshot:
    try:
        manifest = read_manifest(path)
        while True:
            try:
                return Snapshot(path, manifest, cache_bytes)
            except CorruptIndexError:
                # A writer may have committed since, and removed these segments.
                stale, manifest = manifest, read_manifest(path)
                if manifest == stale:
                    raise
    except OSError as error:
        raise StorageError(
            f"{error.filename or path}: cannot open the index: {error.strerror or error}"
        ) from error


def reopen_snapshot(path: str, cache_bytes: int, identity: tuple[int, int]) -> Snapshot:
    snapshot = open_snapshot(path, cache_bytes)
    if snapshot.manifest.identity != identity:
        raise NotAnIndexError(
            f"{path}: it has been replaced since generation {identity[0]} was opened; open it again"
        )
    return snapshot


def size_of(fragments: list[Fragment]) -> int:
    return fragments[-1].offset + fragments[-1].row.length


def _releasing(segment: Segment, search: Search[T]) -> Search[T]:
    try:
        return (yield from search)
    finally:
        segment.blob.release()
