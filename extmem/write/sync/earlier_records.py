"""Find, a batch at a time, the records of a changed file that the index has already.

A file's records mostly come again in the same order. So the stored ones are read in that order,
some way ahead of the new ones, and both are compared by digests. What is not found here may still
be in the index: the caller looks for it by its name.
"""

import os
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from extmem._util.id_ranges import IdSet, ranges_in
from extmem._util.whole_numpy import np
from extmem.format.manifest import FORMAT_VERSION
from extmem.ingest.file_records import LEAST_GROWING, FileRecord
from extmem.ingest.pieces import Batch
from extmem.ingest.reader_context import Group, Incoming
from extmem.ingest.streams import CHUNK_BYTES
from extmem.results.hits import Int64s
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.id_arrays import live_among, spans_in
from extmem.snapshot.snapshot import Snapshot
from extmem.write.sync._record_window import Window
from extmem_storage.errors import damaged
from extmem_storage.scheduler import in_parts

AHEAD = 1 << 15
"""About so many records can be put in or taken out, and those after them are still found."""
_IDS_AT_ONCE, _READ_BYTES = 1 << 13, 2 << 20
# New names take a copy of their segments, which is about so many times as fast as indexing.
_COPYING_SPEED = 32


class Run(NamedTuple):
    """Some neighbours in a batch."""

    records: slice
    ids: range  # of the stored records that are the same; empty if there are none
    has_moved: bool  # whether those have other names
    new_names: list[str]  # those of its own, then, that documents from elsewhere may have


class EarlierRecords:
    def __init__(self, snapshot: Snapshot, file: FileRecord) -> None:
        bounds = file.ids
        self._ids = IdSet(ranges_in(bounds))
        self._snapshot, key = snapshot, memoryview(os.urandom(48)).cast("Q")
        self._blocks = in_parts(chain.from_iterable(ranges_in(bounds)), min(_IDS_AT_ONCE, AHEAD))
        self._window, self._lead = Window(4 * AHEAD, key), 0
        ends = sorted(end for ids in ranges_in(bounds) for end in (ids[0], ids[-1]))
        own = [
            s
            for s in snapshot.sealed.segments
            if ends and s.entry.first_document <= ends[-1] and ends[0] <= s.entry.last_document
        ]
        size = sum(segment.entry.pages for segment in own) * snapshot.manifest.page_size
        self._may_move = file.stamp[0] >= max(LEAST_GROWING, size // _COPYING_SPEED) and all(
            segment.format_version == FORMAT_VERSION for segment in own
        )
        """Whether it pays to give a record another name, rather than index it again."""

    def match(self, group: Group, names: list[str]) -> Iterator[Run]:
        """`names` are those that its records would get."""
        return self._runs(group.numbered(0, names), not group.name_field)

    def match_one(self, record: Incoming) -> Run | None:
        if not isinstance(text := record.content, bytes):
            return None
        batch = Batch([record.name], [text], [record.all_extras(record.name)], [record.origin], [0])
        return next(self._runs(batch, _is_numbered(record)))

    def may_rename(self, document: int, size: int, namesake: Incoming) -> bool:
        """Whether a stored document may be matched with another record than its namesake."""
        is_compared = size <= CHUNK_BYTES and not self._snapshot.is_cut(document)
        return self._may_move and is_compared and document in self._ids and _is_numbered(namesake)

    def can_keep(self, run: Run) -> bool:
        """Not if a document from elsewhere has one of the names, which has to be replaced."""
        if not run.new_names:
            return bool(run.ids)
        holders = self._snapshot.pager.run(self._snapshot.ids_of(run.new_names))
        return all(map(self._ids.__contains__, holders.values()))

    def _runs(self, batch: Batch, is_numbered: bool) -> Iterator[Run]:
        """With `is_numbered`, a record's name says only where it lies in its file."""
        self._lead -= len(batch.names)
        while self._lead < AHEAD and (block := next(self._blocks, None)):
            self._load(np.sort(np.array(block, np.int64)))
            self._lead += len(block)
        runs = self._window.take(*batch[:4], is_numbered and self._may_move)
        stops = [*(run[0] for run in runs[1:]), len(batch.names)]
        for (start, first, has_moved, new_names), stop in zip(runs, stops, strict=True):
            ids = range(first, first + (stop - start) * (first >= 0))
            yield Run(slice(start, stop), ids, has_moved, new_names)

    def _load(self, ids: Int64s) -> None:
        """Large and cut documents are left out."""
        snapshot = self._snapshot
        for segment, share in snapshot.shares(ids.data):
            own = live_among(snapshot, segment, ids[share])
            if snapshot.has_cuts:
                own = own[~np.isin(own, [*snapshot.cut_in(segment)])]
            positions, lengths = snapshot.pager.run(spans_in(segment.documents, own))
            is_small = (lengths >= 0) & (lengths <= CHUNK_BYTES)
            own, positions, lengths, start = (
                own[is_small],
                positions[is_small],
                lengths[is_small],
                0,
            )
            for batch in snapshot.pager.run(segment.documents.batches(own.data, _IDS_AT_ONCE)):
                some, start = slice(start, start + len(batch)), start + len(batch)
                self._enter(segment, own[some], positions[some], lengths[some])

    def _enter(self, segment: AnySegment, ids: Int64s, positions: Int64s, lengths: Int64s) -> None:
        table, run = segment.documents, self._snapshot.pager.run
        names, extras = [*run(table.names(ids.data)).values()], run(table.spelled(ids.data))
        if not len(names) == len(extras) == len(ids):
            raise damaged(self._snapshot.path, "the parts of a table have other documents")
        origins = table.origins.of_all(ids.tolist())
        stretches = np.flatnonzero(np.diff(positions // _READ_BYTES, prepend=-1, append=-1))
        for some in map(slice, stretches[:-1], stretches[1:]):
            starts = positions[some] - (first := int(positions[some.start]))
            text = run(segment.read(first, first + int(starts[-1] + lengths[some][-1])))
            with self._snapshot.noticing_damage():
                self._window.add(
                    ids[some], names[some], text, starts, lengths[some], extras[some], origins[some]
                )


def _is_numbered(record: Incoming) -> bool:
    return "metadata" in record.extras and "named" not in record.extras and not record.is_sequence
