"""One segment, opened: its pages and its resident blob."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from extmem.format.column_table import ColumnTable
from extmem.format.documents import DocumentTable
from extmem.format.manifest import Manifest, SegmentEntry
from extmem.format.resident import open_resident
from extmem.kinds.matcher import END_BYTES
from extmem.snapshot.index_pager import IndexPager
from extmem.structures.parts import DIRECTORY, Named, StoredParts
from extmem_storage.backends import Blob, PageFile
from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.errors import MalformedData, damaged
from extmem_storage.scheduler import Page, Pages, Search, both, in_parts
from extmem_storage.stamps import Stamps

if TYPE_CHECKING:
    from extmem.ingest.places import Places

_FEW_BYTES, _STRETCH = 8 << 10, 1 << 20


class Segment:
    scan_name = "scan"
    """What `explain` calls the hits that a scan of this segment finds."""

    def __init__(
        self,
        entry: SegmentEntry,
        file: PageFile,
        blob: Blob,
        manifest: Manifest,
        pager: IndexPager,
        inputs: "Callable[[], Places]",
    ) -> None:
        """Only a segment of an earlier format asks for the index's `inputs`."""
        self.entry, self.file, self.blob, self._inputs = entry, file, blob, inputs
        kind = manifest.spec
        try:
            if blob.checksum != entry.resident_crc32c:
                raise MalformedData("it belongs to another segment")
            facts, extents, sections = open_resident(blob.data)
            if any(first + count > entry.pages for first, count, _ in extents.values()):
                raise MalformedData("a component lies past its pages")
            self.format_version = (
                3 if "columns" in sections else 1 if "checksums" in sections else 2
            )
            stamps = (
                Stamps(sections["checksums"], CHECKSUM_BYTES)
                if self.format_version == 1
                else Stamps(sections["stamps"])
            )
            self._attachment = pager.attach(file, extents, stamps, manifest.page_size)
            self.parts = StoredParts(Named(self._attachment.extents), sections, facts)
            self.documents = self._table()
            self._ends, self.length = sections["ends"], facts["positions"]
            self.resident_sizes = {n: facts[f"{n}_bytes"] for n in kind.resident_components}
            self.searcher = kind.searcher(self.parts)
            self._check_against_entry()
        except MalformedData as error:
            raise damaged(blob.name, f"the resident data is malformed ({error})") from None

    def moved(self, shift: int) -> "Segment":
        """The same, with ids that are so much higher. The two share their pages."""
        vars(moved := object.__new__(Segment)).update(vars(self), entry=self.entry.moved(shift))
        moved.documents = moved._table()
        return moved

    @property
    def place(self) -> int:
        """Its number in a trace."""
        return self._attachment.place

    def _table(self) -> DocumentTable:
        if self.format_version >= 3:
            return ColumnTable(self.parts, self.entry.first_document)
        from extmem.format.row_table import RowTable

        return RowTable(self.parts, self.entry.first_document, self._inputs)

    def _check_against_entry(self) -> None:
        entry, (extents, _, facts) = self.entry, self.parts
        first, last = self.documents.first, self.documents.last
        if (first.id, last.id) != entry[3:5] or first.id > last.id:
            raise MalformedData("it has other documents than the manifest says")
        lengths = {last.position + last.length + 1, entry.text_bytes + facts["document_rows"]}
        if lengths != {self.length} or len(self._ends) != 2 * min(END_BYTES, self.length):
            raise MalformedData("its text has another length than the manifest says")
        if first.position or first.length >= self.length or (first.id == last.id and first != last):
            raise MalformedData("its first document lies elsewhere")
        if sum(extent.page_count for extent in extents.values()) != entry.pages or any(
            extent.used > extent.page_count * extent.payload_size for extent in extents.values()
        ):
            raise MalformedData("it has other pages than the manifest says")

    @property
    def alphabet(self) -> bytes:
        """Its text has no other bytes."""
        is_known = "alphabet" in (facts := self.parts.facts).stored
        return facts.byte_set("alphabet") if is_known else bytes(range(256))

    def checked_pages(self, numbers: Sequence[int]) -> Sequence[Page]:
        """Whole pages by their numbers in the file, past the cache, as for a copy."""
        return self._attachment.check(numbers, self.file.fetch(numbers)())

    def preload(self, request_pages: int) -> Search[None]:
        """Read the directory, if there is one, and hold it from now on."""
        if (extent := self.parts.extents.get(DIRECTORY)) and not extent.held:
            pages: Pages = {}
            for part in in_parts(extent.page_ids, request_pages):
                fetched = yield {DIRECTORY: part}
                pages |= {page_id: fetched[page_id] for page_id in part}
            extent.held.update(pages)  # in one step, since a search takes them for whole

    def read(self, start: int, stop: int) -> Search[bytes]:
        """The bytes at these positions, with a zero for each separator."""
        end = len(self._ends) // 2
        if stop <= end or start == stop:
            return bytes(self._ends[start:stop])
        if start >= self.length - end:
            shift = self.length - 2 * end
            return bytes(self._ends[start - shift : stop - shift])
        return (yield from self.searcher.read(start, stop))

    def read_later(self, start: int, stop: int, phase: str = "scan") -> Search[Callable[[], bytes]]:
        """The same, but any thread may do the work that needs no page, by calling the result."""
        if self.searcher.frames is not None:
            return (yield from self.searcher.frames.read_later(start, stop, phase))
        text = yield from self.read(start, stop)
        return lambda: text

    def newlines(self, start: int, stop: int) -> Search[int]:
        lines = self.searcher.lines
        if lines is not None and stop - start > _FEW_BYTES:
            before, after = yield from both(
                lines.newlines_before(start), lines.newlines_before(stop)
            )
            return after - before
        total = 0
        for at in range(start, stop, _STRETCH):
            total += (yield from self.read(at, min(at + _STRETCH, stop))).count(b"\n")
        return total
