"""One state of an index, opened. It stays whole whatever writers do afterwards."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

from extmem.errors import DocumentNotFoundError, UsageError
from extmem.format.documents import PHASE
from extmem.format.log import Mark, Writes
from extmem.format.manifest import Manifest
from extmem.kinds.matcher import Seam
from extmem.snapshot.deleted import Buried, Deleted, Loose, SortedSizes
from extmem.snapshot.fragments import AnySegment, Fragment, Grown, fit_together, size_of, spans_of
from extmem.snapshot.index_pager import IndexPager
from extmem.snapshot.location import Location
from extmem.snapshot.segment import Segment
from extmem.snapshot.unsealed import UnsealedSegment
from extmem_storage.backends import Source
from extmem_storage.errors import MalformedData, damaged
from extmem_storage.scheduler import Search, T, together

if TYPE_CHECKING:
    from extmem.ingest.places import Places
    from extmem.kinds.language import Language
    from extmem.snapshot.crew import Crew
    from extmem_storage.witness import Witness

# What one request may hold: enough to keep a disk busy, and a fixed amount beside the cache.
_REQUEST_BYTES = 8 << 20
# What a plan holds while it runs, on average.
_PLAN_PAGES = 32
_IDS_AT_ONCE = 1024

Address: TypeAlias = tuple[Location, int, Any, int, int]


def latest_inputs(location: Location, source: Source) -> "Places":
    from extmem.format.ledger import latest_places

    return latest_places(location.source(source))


class Sealed(NamedTuple):
    """What one manifest names. Snapshots that differ only in their unsealed writes share it."""

    location: Location
    source: Source
    manifest: Manifest
    segments: list[Segment]
    pager: IndexPager
    cache_bytes: int
    dead: "Mapping[AnySegment, Snapshot]" = MappingProxyType({})  # each one's buried text
    buried: Buried = Buried({})
    grown: Grown = Grown([])

    def with_updates(self, dead: dict[Segment, list[Segment]], tails: list[Segment]) -> "Sealed":
        """It must have had none."""
        each = (Snapshot(self._replace(segments=own), Writes(0), Mark()) for own in dead.values())
        snapshots: dict[AnySegment, Snapshot] = dict(zip(dead, each, strict=True))
        return self._replace(dead=snapshots, buried=Buried(dead), grown=Grown(tails))

    @property
    def indexed(self) -> list[Segment]:
        """The segments, and then those of tails."""
        return self.segments + self.grown.segments

    @property
    def stored(self) -> list[Segment]:
        """The same, and then the dead ones."""
        return [*self.indexed, *(s for dead in self.dead.values() for s in dead.sealed.segments)]


class Member(NamedTuple):
    """One index of a snapshot. Its own ids are higher by `first` there."""

    first: int
    snapshot: "Snapshot"


class Snapshot:
    """Making one takes time for each segment, but none for each write or deleted document."""

    is_a_union = False
    crew: "Crew | None" = None
    """The other processes that answer its queries, if there are any."""
    cores: int | None = None
    """In one of those processes: how many cores a query has."""

    def __init__(self, sealed: Sealed, writes: Writes, mark: Mark) -> None:
        self.sealed, self.writes, self.mark = sealed, writes, mark
        self.path, self.manifest, self.pager = sealed.source.name, sealed.manifest, sealed.pager
        self.unsealed = UnsealedSegment(writes, mark.documents) if mark.documents else None
        self.in_order: list[AnySegment] = self._in_order()
        """The segments in which documents start. Ids ascend through them."""
        self.segments: list[AnySegment] = [*self.in_order, *sealed.grown.segments]
        self.starting, self.searched = self.in_order, self.segments
        """A query takes the documents, and the matches, that start in these. A share has fewer."""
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

    def _in_order(self) -> list[AnySegment]:
        return [*self.sealed.segments, *filter(None, [self.unsealed])]

    def but(self, **attributes: Any) -> Self:
        """A copy with another `crew`, `cores`, `starting` or `searched`."""
        vars(copy := object.__new__(type(self))).update(vars(self), **attributes)
        return copy

    @property
    def members(self) -> list[Member]:
        return [Member(0, self)]

    def member_of(self, document: int) -> Member:
        return Member(0, self)

    def index_of(self, document: int) -> str | None:
        """In a union: the path of the index that has it."""
        return None

    def witnesses(self) -> "list[Witness] | None":
        """While they hold, this is the latest state."""
        return self.sealed.source.witnesses(self.manifest.log, self.mark.log)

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
    def loose_in(self) -> dict[AnySegment, Sequence[int]]:
        """The ids of each segment's deleted documents that are not yet buried, ascending."""
        loose, found = self.deleted.loose, dict[AnySegment, Sequence[int]]()
        ids = memoryview(loose.ids) if isinstance(loose, SortedSizes) else sorted(loose)
        for segment in self.in_order:
            first, last = segment.documents.first.id, segment.documents.last.id
            found[segment] = ids[bisect_left(ids, first) : bisect_right(ids, last)]
        for segment in self.sealed.grown.segments:
            found[segment] = [n for n in ids if n in segment.documents.offsets]
        return found

    @cached_property
    def language(self) -> "Language | None":
        """None if its kind finds any bytes."""
        return self.manifest.spec.language(self.manifest.settings)

    @cached_property
    def alphabet(self) -> bytes:
        """At least all the bytes that the text has."""
        return bytes(set().union(*(segment.alphabet for segment in self.segments)))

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
        return latest_inputs(self.sealed.location, self.sealed.source)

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

    def reads_together(self, reads: Iterator[Search[T]]) -> Search[list[T]]:
        """The same for reads of text, which hold no page. No cache's size changes their rounds."""
        return together(reads, max(8, 8 * self.request_pages // _PLAN_PAGES), self.request_pages)

    def shares(self, ids: Sequence[int]) -> Iterator[tuple[AnySegment, slice]]:
        """Of some ascending ids, those whose documents would start in each segment."""
        start = 0
        while start < len(ids):
            if (number := bisect_left(self._last_documents, ids[start])) == len(self.in_order):
                break
            stop = bisect_right(ids, self._last_documents[number], start + 1)
            table = (segment := self.in_order[number]).documents
            if (start := bisect_left(ids, table.first.id, start, stop)) < stop:
                yield segment, slice(start, stop)
            start = stop

    def ids_of(self, names: list[str]) -> Search[dict[str, int]]:
        """Of those names that a live document has."""
        each = yield from self.together(s.documents.find_names(names) for s in self.in_order)
        return {name: n for found in each for name, n in found.items() if n not in self.deleted}

    def id_of(self, name: str) -> Search[int | None]:
        """The same for one name. Each read and write of a store asks this, so it takes a kernel."""
        if (look_up := self._look_up) is None:
            return (yield from self.ids_of([name])).get(name)
        if (number := self.writes.latest(name, self.mark.documents)) is not None:
            document = self.writes.first_document + number
            return None if document in self.deleted else document
        return (yield from look_up(name.encode(errors="surrogatepass"), PHASE, self.deleted))

    @cached_property
    def _look_up(self) -> Callable[[bytes, str, Deleted], Search[int | None]] | None:
        from extmem.structures.columns._sorted import look_up

        tables = (segment.documents for segment in self.sealed.segments)
        trees = [table.name_tree for table in tables if table.name_tree is not None]
        return partial(look_up, trees) if len(trees) == len(self.sealed.segments) else None

    def find_all(self, ids: Sequence[int]) -> Search[dict[int, list[Fragment]]]:
        """The fragments of those of some ascending ids that are live."""
        shares = list(self.shares(ids))
        each = yield from self.together(s.documents.rows(ids[share]) for s, share in shares)
        return {
            row.id: self.whole(Fragment(segment, row, 0))
            for (segment, _), rows in zip(shares, each, strict=True)
            for row in rows
            if row.id not in self.deleted
        }

    def names_of(self, ids: Sequence[int]) -> Search[dict[int, str]]:
        """The same for their names. It reads none of their metadata, which may be large."""
        each = yield from self.together(s.documents.names(ids[own]) for s, own in self.shares(ids))
        names = (
            each[0] if len(each) == 1 else {n: name for part in each for n, name in part.items()}
        )
        return (
            {n: name for n, name in names.items() if n not in self.deleted}
            if self.deleted
            else names
        )

    @contextmanager
    def noticing_damage(self) -> Iterator[None]:
        """For code that makes sense of stored data outside a search, where the pager sees to it."""
        try:
            yield
        except MalformedData as error:
            raise damaged(self.path, str(error)) from error

    def missing(self, document: int | str) -> DocumentNotFoundError:
        return DocumentNotFoundError(
            f"{self.path}: it has no document {document!r}; `extmem documents` lists them"
        )

    def find(self, document: int | str) -> Search[list[Fragment]]:
        """The fragments of the document with this id or name: none if there is none."""
        found = (yield from self.id_of(document)) if isinstance(document, str) else document
        if found in self._cut:
            return self.whole(self._cut[found][0])
        if found is not None and found not in self.deleted:
            number = bisect_left(self._last_documents, found)
            for segment in self.in_order[number : number + 1]:
                if row := (yield from segment.documents.row(found)):
                    return self.whole(Fragment(segment, row, 0))
        return []

    def text(self, name: str) -> Search[bytes | None]:
        """The whole document of this name, if there is one."""
        if fragments := (yield from self.find(name)):
            return (yield from self.read(fragments, 0, size_of(fragments)))
        return None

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
        raise self.missing(document)

    def names(self) -> Iterator[tuple[int, str]]:
        """The id and name of each document.

        A queue asks for the first again and again, so the deleted ones before it are passed once.
        """
        deletions, first = self.writes.oldest
        is_ahead = deletions <= self.mark.deletions
        found = chain.from_iterable(self.names_in(s, first * is_ahead) for s in self.in_order)
        for oldest in found:
            if is_ahead:
                self.writes.oldest = self.mark.deletions, oldest[0]
            yield oldest
            yield from found

    def names_in(self, segment: AnySegment, first: int = 0) -> Iterator[tuple[int, str]]:
        batches = map(segment.documents.names, self.starting_in(segment, first))
        return chain.from_iterable(self.pager.run(names).items() for names in batches)

    def name(self, document: int) -> Search[str]:
        for name in (yield from self.names_of([document])).values():
            return name
        raise self.missing(document)

    def live_ids(self, first: int = 0) -> Iterator[list[int]]:
        """All of them from this one on, in batches."""
        return chain.from_iterable(self.starting_in(segment, first) for segment in self.starting)

    def starting_in(self, segment: AnySegment, first: int = 0) -> Iterator[list[int]]:
        """Batches of the live documents that start in a segment, from the id `first` on."""
        table = segment.documents
        return self.ids_in(segment, max(first, table.first.id + (table.first_offset > 0)))

    def ids_in(self, segment: AnySegment, first: int = 0) -> Iterator[list[int]]:
        """The same for all that have a fragment there. The first batches are small."""
        table, document, most = segment.documents, max(segment.documents.first.id, first), 1
        while document <= table.last.id:
            ids, document = self.pager.run(table.ids_from(document, most))
            most = min(8 * most, _IDS_AT_ONCE)
            if live := [n for n in ids if n not in self.deleted] if self.deleted else ids:
                yield live

    def read(self, fragments: list[Fragment], start: int, stop: int) -> Search[bytes]:
        """Bytes of a document, as far as it has them."""
        (segment, row, _), *others = fragments
        if not others and 0 <= start < stop <= row.length:  # spare the scheduler's time
            return segment.read(row.position + start, row.position + stop)
        return _joined([s.read(low, high) for s, low, high in spans_of(fragments, start, stop)])

    def newlines(self, fragments: list[Fragment], start: int, stop: int) -> Search[int]:
        spans = spans_of(fragments, start, stop)
        return sum((yield from together(s.newlines(a, b) for s, a, b in spans)))


def _joined(reads: list[Search[bytes]]) -> Search[bytes]:
    return b"".join((yield from together(reads)))
