"""One state of an index, opened. It stays whole whatever writers do afterwards."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from extmem.errors import DocumentNotFoundError, UsageError
from extmem.format.documents import id_length, source_of, without_record_number
from extmem.format.log import Mark, Writes
from extmem.format.manifest import Manifest
from extmem.kinds.matcher import Seam
from extmem.results.document_info import DocumentInfo
from extmem.snapshot.deleted import Buried, Deleted, Loose
from extmem.snapshot.fragments import AnySegment, Fragment, Grown, fit_together, size_of, spans_of
from extmem.snapshot.location import Location
from extmem.snapshot.segment import Segment
from extmem.snapshot.unsealed import UnsealedSegment
from extmem_storage.backends import Source
from extmem_storage.errors import damaged
from extmem_storage.pager import Pager
from extmem_storage.scheduler import Search, T, in_parts, together

if TYPE_CHECKING:
    from extmem.ingest.places import Places

# What one request may hold: enough to keep a disk busy, and a fixed amount beside the cache.
_REQUEST_BYTES = 8 << 20
# What a plan holds while it runs, on average.
_PLAN_PAGES = 32
_NAMES_AT_ONCE = 64

Address: TypeAlias = tuple[Location, int, tuple[int, int], int, int]


class Sealed(NamedTuple):
    """What one manifest names. Snapshots that differ only in their unsealed writes share it."""

    location: Location
    source: Source
    manifest: Manifest
    segments: list[Segment]
    pager: Pager
    cache_bytes: int
    dead: "dict[AnySegment, Snapshot]"  # each segment's buried text, as an index of its own
    buried: Buried
    grown: Grown

    @property
    def indexed(self) -> list[Segment]:
        """The segments, and then those of tails."""
        return self.segments + self.grown.segments

    @property
    def stored(self) -> list[Segment]:
        """The same, and then the dead ones."""
        return [*self.indexed, *(s for dead in self.dead.values() for s in dead.sealed.segments)]


class Snapshot:
    """Making one takes time for each segment, but none for each write or deleted document."""

    def __init__(self, sealed: Sealed, writes: Writes, mark: Mark) -> None:
        self.sealed, self.writes, self.mark = sealed, writes, mark
        self.path, self.manifest, self.pager = sealed.source.name, sealed.manifest, sealed.pager
        self.unsealed = UnsealedSegment(writes, mark.documents) if mark.documents else None
        self.in_order: list[AnySegment] = [*sealed.segments, *filter(None, [self.unsealed])]
        """The segments in which documents start. Ids ascend through them."""
        self.segments: list[AnySegment] = [*self.in_order, *sealed.grown.segments]
        self.request_pages = max(1, _REQUEST_BYTES // self.manifest.page_size)
        self._last_documents = [segment.documents.last.id for segment in self.in_order]

        listed = self.manifest.deleted
        loose = Loose(listed, writes, mark.deletions) if mark.deletions else listed
        self.deleted = Deleted(sealed.buried, loose)

        cut = {s.documents.first.id for s in self.in_order if s.documents.first_offset}
        self._cut: dict[int, list[Fragment]] = {
            document: [] for document in sorted(cut) if document not in self.deleted
        }
        for segment in self.in_order:
            table = segment.documents
            for row, offset in {table.last: 0, table.first: table.first_offset}.items():
                if row.id in self._cut:
                    self._cut[row.id].append(Fragment(segment, row, offset))
        for fragments in self._cut.values():
            self._checked(fragments)
        self.has_cuts = bool(self._cut or sealed.grown.tails)
        """Whether any document may lie in several segments."""

    def without_writes(self) -> "Snapshot":
        """What the manifest alone holds."""
        return Snapshot(self.sealed, Writes(self.manifest.next_document), Mark())

    def is_cut(self, document: int) -> bool:
        return document in self._cut or document in self.sealed.grown.tails

    def cut_in(
        self, segment: AnySegment, matters: Callable[[Seam], bool] = lambda _: True
    ) -> set[int]:
        """The live documents of which this segment holds only a part.

        One that has merely grown is left out if none of its seams matters.
        """
        table, grown = segment.documents, self.sealed.grown
        ids = {table.first.id, table.last.id} & self._cut.keys()
        if grown.tails:
            ids.update(n for n in grown.within(segment, matters) if n not in self.deleted)
        return ids

    def whole(self, fragment: Fragment) -> list[Fragment]:
        """All the fragments of the document that starts with this one."""
        fragments = self._cut.get(fragment.row.id) or [fragment]
        tails = self.sealed.grown.tails.get(fragment.row.id)
        return self._checked(fragments + tails) if tails else fragments

    def part_in(self, segment: AnySegment, fragments: list[Fragment]) -> Fragment:
        for fragment in fragments:
            if fragment.segment is segment:
                return fragment
        raise damaged(self.path, "a tail belongs to no document")

    def _checked(self, fragments: list[Fragment]) -> list[Fragment]:
        if not fit_together(fragments):
            raise damaged(self.path, "the parts of a document do not fit together")
        return fragments

    @cached_property
    def loose_in(self) -> dict[AnySegment, list[int]]:
        """The ids of each segment's deleted documents that are not yet buried, ascending."""
        ids, found = sorted(self.deleted.loose), dict[AnySegment, list[int]]()
        for segment in self.in_order:
            first, last = segment.documents.first.id, segment.documents.last.id
            found[segment] = ids[bisect_left(ids, first) : bisect_right(ids, last)]
        for segment in self.sealed.grown.segments:
            found[segment] = [n for n in ids if n in segment.documents.offsets]
        return found

    @property
    def address(self) -> Address:
        """What another process needs to open the same snapshot."""
        return (
            self.sealed.location,
            self.sealed.cache_bytes,
            self.manifest.identity,
            *self.mark.log,
        )

    def located(self) -> "Snapshot":
        """Itself, for a query that needs positions or text."""
        if reason := self.manifest.spec.why_only_counts(self.manifest.settings):
            raise UsageError(f"{self.path}: {reason}")
        return self

    def latest_places(self) -> "Places":
        """The inputs that the index follows now."""
        from extmem.format.ledger import latest_places

        return latest_places(self.sealed.location.source(self.sealed.source))

    @property
    def ids(self) -> range:
        """Every document's id lies in it."""
        if not self.in_order:
            return range(0)
        return range(self.in_order[0].documents.first.id, self._last_documents[-1] + 1)

    @property
    def document_count(self) -> int:
        sealed = sum(entry.documents for entry in self.manifest.segments)
        return sealed + self.mark.documents - len(self.deleted)

    def together(self, searches: Iterator[Search[T]]) -> Search[list[T]]:
        """Run searches in shared rounds, as many at once as hold about as much as the cache."""
        pages = min(max(self.pager.capacity, self.request_pages), 8 * self.request_pages)
        return together(searches, max(8, pages // _PLAN_PAGES), pages)

    def find(self, document: int | str) -> Search[list[Fragment]]:
        """The fragments of the document with this id or name: none if there is none."""
        if isinstance(document, str):
            searches = (s.documents.find_name(document) for s in self.in_order)
            for found in (yield from self.together(searches)):
                if found is not None and found not in self.deleted:
                    return (yield from self.find(found))
        elif document in self._cut:
            return self.whole(self._cut[document][0])
        elif document not in self.deleted:
            number = bisect_left(self._last_documents, document)
            for segment in self.in_order[number : number + 1]:
                if row := (yield from segment.documents.row(document)):
                    return self.whole(Fragment(segment, row, 0))
        return []

    def fragments(self, document: int | str, by_id_too: bool = False) -> Search[list[Fragment]]:
        """The same, but finding none is an error. `by_id_too` lets a sequence's id stand for it."""
        if fragments := (yield from self.find(document)):
            return fragments
        if by_id_too and isinstance(document, str):
            tables = (segment.documents for segment in self.sealed.segments)
            found = yield from self.together(
                t.find_id(document, self.deleted.__contains__) for t in tables
            )
            names = dict(sorted(pair for part in found for pair in part.items()))
            if len(names) > 1:
                shown = ", ".join(map(repr, list(names.values())[:5]))
                raise DocumentNotFoundError(
                    f"{self.path}: several sequences have the id {document!r}; "
                    f"give a whole name: {shown}"
                )
            if names and (fragments := (yield from self.find(*names))):
                return fragments
        raise DocumentNotFoundError(
            f"{self.path}: it has no document {document!r}; `extmem documents` lists them"
        )

    def describe(self, fragments: list[Fragment]) -> Search[DocumentInfo]:
        segment, row, _ = fragments[0]
        name, extras = yield from segment.documents.record(row)
        info = DocumentInfo(row.id, name, size_of(fragments), extras.get("metadata", {}))
        info.source = source_of(name, extras)
        if length := id_length(extras):
            info.sequence_id = name[:length]
        return info

    def documents(self) -> Iterator[DocumentInfo]:
        for segment in self.in_order:
            for fragment in self.fragments_in(segment):
                if not fragment.offset:
                    yield self.pager.run(self.describe(self.whole(fragment)))

    def names(self, first: int = 0) -> Iterator[tuple[int, str]]:
        """The id and name of each document from this id on."""
        return chain.from_iterable(self.names_in(segment, first) for segment in self.in_order)

    def names_in(self, segment: AnySegment, first: int = 0) -> Iterator[tuple[int, str]]:
        starting = (row for _, row, offset in self.fragments_in(segment, first) if not offset)
        for rows in in_parts(starting, _NAMES_AT_ONCE, first=1):
            names = self.pager.run(segment.documents.names(rows))
            yield from zip((row.id for row in rows), names, strict=True)

    def name(self, document: int) -> Search[str]:
        """Read a document's name, and none of its metadata, which may be large."""
        segment, row, _ = (yield from self.fragments(document))[0]
        return (yield from segment.documents.name(row))

    def file_of(self, document: int, name: str) -> str:
        """What a document's file is called. Only one that is named by its content costs a read."""
        segment = self.in_order[bisect_left(self._last_documents, document)]
        if not segment.documents.origins.of(document):
            return without_record_number(name)
        return (
            self.pager.run(self.describe(self.pager.run(self.fragments(document)))).source or name
        )

    def fragments_in(self, segment: AnySegment, first: int = 0) -> Iterator[Fragment]:
        """The fragments of documents that are not deleted, from the id `first` on."""
        table, document = segment.documents, max(segment.documents.first.id, first)
        while document <= table.last.id:
            rows, document = self.pager.run(table.rows_from(document))
            for row in rows:
                if row.id not in self.deleted:
                    yield Fragment(segment, row, table.offsets.get(row.id, 0))

    def read(self, fragments: list[Fragment], start: int, stop: int) -> Search[bytes]:
        """Bytes of a document, as far as it has them."""
        reads = [s.read(low, high) for s, low, high in spans_of(fragments, start, stop)]
        return b"".join((yield from together(reads)))

    def newlines(self, fragments: list[Fragment], start: int, stop: int) -> Search[int]:
        spans = spans_of(fragments, start, stop)
        return sum((yield from together(s.newlines(a, b) for s, a, b in spans)))
