"""One segment, opened: a Zarr group of two arrays, its pages and its resident blob."""

import os

from extmem import kinds
from extmem.collection.documents import DocumentTable
from extmem.collection.manifest import SegmentEntry
from extmem.collection.resident import open_resident
from extmem.structures.parts import StoredParts
from extmem_storage.backends.mapped import MappedBlob, MappedPages, check_metadata
from extmem_storage.backends.zarr_layout import group_metadata
from extmem_storage.errors import damaged
from extmem_storage.pager import Pager
from extmem_storage.scheduler import Search

PAGES, RESIDENT = "pages", "resident"
# This much of each end of the text is resident, so that most cuts are searched without a read.
END_BYTES = 128


class Segment:
    def __init__(self, index_directory: str, entry: SegmentEntry, kind: str, pager: Pager) -> None:
        self.entry = entry
        self._directory = os.path.join(index_directory, entry.name)
        self._page_size = pager.page_size
        self.file, self.blob = self.check_files()
        try:
            facts, extents, sections = open_resident(self.blob.data)
            self.parts = StoredParts(pager.attach(self.file, extents), sections, facts)
            self.documents = DocumentTable(self.parts)
            self._ends, self._length = sections["ends"], facts["positions"]
            self.searcher = kinds.open_searcher(kind, self.parts)
            if (self.documents.first.id, self.documents.last.id) != entry[
                3:5
            ] or self.blob.checksum != entry.resident_crc32c:
                raise ValueError("they belong to another segment")
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise damaged(self.blob.name, f"the resident data is malformed ({error})") from None
        self.blob.release()

    def read(self, start: int, stop: int) -> Search[bytes]:
        """The bytes at these positions, with a zero for each separator."""
        end = len(self._ends) // 2
        if stop <= end or start == stop:
            return bytes(self._ends[start:stop])
        if start >= self._length - end:
            shift = self._length - 2 * end
            return bytes(self._ends[start - shift : stop - shift])
        return (yield from self.searcher.read(start, stop))

    def check_files(self) -> tuple[MappedPages, MappedBlob]:
        """Map the files, having checked that each is there and of the right size."""
        directory, entry = self._directory, self.entry
        check_metadata(directory, group_metadata({}))
        return (
            MappedPages(os.path.join(directory, PAGES), entry.pages, self._page_size),
            MappedBlob(os.path.join(directory, RESIDENT), entry.resident_bytes),
        )
