"""Give documents other names without indexing them again, in a copy of their segment."""

import os
from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from contextlib import closing
from itertools import compress
from operator import itemgetter

from extmem._util.whole_numpy import np
from extmem._util.workers import Workers
from extmem.format import names_writer
from extmem.format.manifest import SegmentEntry, new_segment_name
from extmem.format.resident import open_resident
from extmem.ingest.streams import Spool
from extmem.snapshot.id_arrays import live_among, stored_ids_in
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.parts import NewParts
from extmem.write.segment_writer import finish_segment
from extmem_storage import disk
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.page_file_writer import PageFileWriter
from extmem_storage.scheduler import in_parts
from extmem_storage.scratch import Scratch

_NAMES_A_RUN, _IDS_AT_ONCE = 1024, 1 << 14


class NewNames:
    """By id. They wait on the disk, in runs of neighbouring ids. None has a zero character."""

    def __init__(self, directory: str) -> None:
        self._spool, self.count = Spool(directory), 0
        self._runs: list[tuple[int, int, int, int]] = []  # ids from and to, and bytes likewise
        self._first, self._latest = 0, list[str]()

    def __contains__(self, document: int) -> bool:
        place = bisect_right(self._runs, document, key=itemgetter(0))
        is_latest = 0 <= document - self._first < len(self._latest)
        return is_latest or bool(place and document < self._runs[place - 1][1])

    def add(self, first: int, names: list[str]) -> None:
        if first != self._first + len(self._latest) or len(self._latest) >= _NAMES_A_RUN:
            self._end_run()
            self._first = first
        self._latest += names
        self.count += len(names)

    def has_any(self, first: int, last: int) -> bool:
        return bool(self._runs_in(first, last))

    def put_into(self, names: list[str], ids: Sequence[int]) -> None:
        """Replace some of the names of a segment's neighbouring documents."""
        for start, stop, at, end in self._runs_in(ids[0], ids[-1]):
            low, high = bisect_left(ids, start), bisect_left(ids, stop)
            run = self._spool.read(at, end - at).decode(errors="surrogatepass").split("\0")
            names[low:high] = run[ids[low] - start :][: high - low]

    def _runs_in(self, first: int, last: int) -> list[tuple[int, int, int, int]]:
        self._end_run()
        start = bisect_right(self._runs, first, key=itemgetter(1))
        return self._runs[start : bisect_left(self._runs, last + 1, key=itemgetter(0))]

    def _end_run(self) -> None:
        if self._latest:
            start = self._spool.size
            self._spool.add("\0".join(self._latest).encode(errors="surrogatepass"))
            insort(
                self._runs, (self._first, self._first + len(self._latest), start, self._spool.size)
            )
            self._latest = []


def renamed(folder: str, snapshot: Snapshot, segment: Segment, names: NewNames) -> SegmentEntry:
    """A deleted document's name may now be another's, so it is left out of the sorted ones."""
    disk.make_directory(path := os.path.join(folder, name := new_segment_name()))
    facts, extents, sections = open_resident(segment.blob.data)
    with (
        closing(PageFileWriter(os.path.join(path, PAGES), snapshot.manifest.page_size)) as pages,
        Scratch(path) as scratch,
        Workers(1) as workers,
        snapshot.pager.unmeasured(capacity=64),
    ):
        for component, (first, count, _) in extents.items():
            if component not in names_writer.PARTS:
                for numbers in in_parts(range(first, first + count), snapshot.request_pages):
                    pages.add_pages(
                        bytes(memoryview(page)[: pages.payload_size])
                        for page in segment.checked_pages(numbers)
                    )
                pages.end_component(component)
        resident = {
            key: bytes(own) for key, own in sections.items() if key not in names_writer.PARTS
        }
        parts = NewParts(pages, resident, facts.stored, scratch, workers)
        _write_names(names_writer.NamesWriter(parts), snapshot, segment, names)
        size, checksum = finish_segment(path, parts)
    return segment.entry._replace(
        name=name, pages=pages.page_count, resident_bytes=size, resident_crc32c=checksum
    )


def _write_names(
    writer: names_writer.NamesWriter, snapshot: Snapshot, segment: Segment, new: NewNames
) -> None:
    table, run, first = segment.documents, snapshot.pager.run, segment.documents.first.id
    for ids in stored_ids_in(snapshot, segment, first, _IDS_AT_ONCE):
        new.put_into(names := [*run(table.names(ids.data)).values()], ids.data)
        writer.add(ids.data, first, names)
        live = live_among(snapshot, segment, ids[int(ids[0] == first and table.first_offset > 0) :])
        kept = names if len(live) == len(ids) else [*compress(names, np.isin(ids, live).tolist())]
        writer.add_sorted(live.data, first, kept)
    writer.finish()
