"""One segment, opened: its pages and its resident blob."""

from collections.abc import Callable

from extmem import kinds
from extmem.collection.documents import DocumentTable
from extmem.collection.manifest import SegmentEntry
from extmem.collection.resident import open_resident
from extmem.structures.parts import Named, StoredParts
from extmem_storage.backends import Blob, PageFile
from extmem_storage.errors import MalformedData, damaged
from extmem_storage.pager import Pager
from extmem_storage.scheduler import Search, both

# This much of each end of the text is resident, so that most cuts are searched without a read.
END_BYTES = 128
_FEW_BYTES, _STRETCH = 8 << 10, 1 << 20


class Segment:
    def __init__(
        self, entry: SegmentEntry, file: PageFile, blob: Blob, kind: str, pager: Pager
    ) -> None:
        self.entry, self.file, self.blob = entry, file, blob
        try:
            if blob.checksum != entry.resident_crc32c:
                raise MalformedData("it belongs to another segment")
            facts, extents, sections = open_resident(blob.data)
            if any(first + count > entry.pages for first, count, _ in extents.values()):
                raise MalformedData("a component lies past its pages")
            self._attachment = pager.attach(file, extents, sections["checksums"])
            self.parts = StoredParts(Named(self._attachment.extents), sections, facts)
            self.documents = DocumentTable(self.parts)
            self._ends, self._length = sections["ends"], facts["positions"]
            self.vocabulary_bytes = facts.optional("vocabulary_bytes") or 0
            self.searcher = kinds.open_searcher(kind, self.parts)
            self._check_against_entry()
        except MalformedData as error:
            raise damaged(blob.name, f"the resident data is malformed ({error})") from None
        self.release()

    def _check_against_entry(self) -> None:
        entry, (extents, _, facts) = self.entry, self.parts
        first, last = self.documents.first, self.documents.last
        if (first.id, last.id) != entry[3:5] or first.id > last.id:
            raise MalformedData("it has other documents than the manifest says")
        lengths = {last.position + last.length + 1, entry.text_bytes + facts["document_rows"]}
        if lengths != {self._length} or len(self._ends) != 2 * min(END_BYTES, self._length):
            raise MalformedData("its text has another length than the manifest says")
        if (
            first.position
            or first.length >= self._length
            or (first.id == last.id and first != last)
        ):
            raise MalformedData("its first document lies elsewhere")
        if sum(extent.page_count for extent in extents.values()) != entry.pages or any(
            extent.used > extent.page_count * extent.payload_size for extent in extents.values()
        ):
            raise MalformedData("it has other pages than the manifest says")

    def read(self, start: int, stop: int) -> Search[bytes]:
        """The bytes at these positions, with a zero for each separator."""
        end = len(self._ends) // 2
        if stop <= end or start == stop:
            return bytes(self._ends[start:stop])
        if start >= self._length - end:
            shift = self._length - 2 * end
            return bytes(self._ends[start - shift : stop - shift])
        return (yield from self.searcher.read(start, stop))

    def read_later(self, start: int, stop: int) -> Search[Callable[[], bytes]]:
        """The same, but any thread may do the work that needs no page, by calling the result."""
        if self.searcher.frames is not None:
            return (yield from self.searcher.frames.read_later(start, stop))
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

    def release(self) -> None:
        self.blob.release()
