"""Fill segments from a feed, each as large as the memory budget allows."""

import os
import shutil
from array import array
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from itertools import accumulate, count
from operator import add
from typing import NamedTuple

from extmem._util.workers import Task, Workers
from extmem.format.documents_writer import DocumentTableWriter
from extmem.format.manifest import Role, SegmentEntry, new_segment_name
from extmem.format.resident import pack_resident
from extmem.ingest.feed import Feed, Receipt
from extmem.ingest.pieces import Batch
from extmem.ingest.reader_context import FREE_BYTES
from extmem.kinds import KINDS
from extmem.kinds.matcher import END_BYTES
from extmem.options import BuildOptions
from extmem.structures.parts import NewParts
from extmem_storage import disk
from extmem_storage._buckets import release_free_memory
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.checksums import checksum
from extmem_storage.page_file_writer import PageFileWriter, finish_group
from extmem_storage.scratch import Scratch

_BLOCK_BYTES = 512 << 10
# In this last share of its room, a segment ends rather than start a document that may not fit.
_LAST_ROOM = 1 / 200
# Past so many documents, their table and the set of their names outgrow the fixed memory. They then
# get this much, and a sixteenth, of the builder's.
_MANY_DOCUMENTS, _TABLE_MEMORY = 1 << 14, 12 << 20
# Reading and parsing a segment is about this share of the time that it takes to build.
_READING_SHARE = 0.3


class Checkpoint(NamedTuple):
    """Segments that hold the input from the checkpoint before up to this receipt."""

    segments: list[SegmentEntry]
    receipt: Receipt


class _Abandoned(Exception):
    pass


def write_segments(
    directory: str,
    feed: Feed,
    options: BuildOptions,
    total_bytes: int | None,
    progress: Callable[[int], None],
    role: Role = Role.DOCUMENTS,
) -> Generator[Checkpoint, None, None]:
    """Yield each segment once it is durable. `progress` gets the feed's bytes that are done.

    Where the budget is more than the largest segment needs, others finish while one is filled.
    """
    at_once = min(options.segments_at_once, options.threads)
    behind: deque[tuple[_SegmentWriter, Task[SegmentEntry], Receipt]] = deque()
    writer = None
    try:
        with Workers(at_once) as finishers:
            try:
                while feed.peek() is not None:
                    expected = (total_bytes or 0) - feed.bytes_taken
                    writer = _SegmentWriter(directory, feed, expected, options, progress, role)
                    writer.fill()
                    receipt = feed.receipt
                    if is_behind := at_once > 1 and feed.peek() is not None:
                        behind.append((writer, finishers.submit(writer.finish, False), receipt))
                    while len(behind) >= (at_once if is_behind else 1):
                        yield Checkpoint(
                            [behind[0][1].result()._replace(full=1)], behind.popleft()[2]
                        )
                    if not is_behind:
                        entry = writer.finish(True)
                        yield Checkpoint(
                            [entry._replace(full=int(feed.peek() is not None))], receipt
                        )
            finally:
                for waiting, _, _ in behind:
                    waiting.is_abandoned = True
    finally:
        # A segment that was filled and never finished still holds its files and threads.
        for unfinished in [writer, *(waiting for waiting, _, _ in behind)]:
            if unfinished:
                unfinished.close()


def finish_segment(path: str, parts: NewParts) -> tuple[int, int]:
    """Make it durable. Return the size and the checksum of its resident blob."""
    pages, resident, facts = parts[:3]
    pages.finish()
    resident["stamps"] = bytes(pages.stamps)
    blob = pack_resident(facts, pages.extents, resident)
    resident.clear()  # writing the blob copies it, and a vocabulary can be large
    finish_group(path, blob)
    return len(blob), checksum(blob)


class _SegmentWriter:
    """`fill` takes what fits. Then `finish` writes the rest, on any thread."""

    def __init__(
        self,
        directory: str,
        feed: Feed,
        expected: int,
        options: BuildOptions,
        progress: Callable[[int], None],
        role: Role,
    ) -> None:
        self._path = os.path.join(directory, new_segment_name(role))
        self._options, self._progress, self._role = options, progress, role
        self._block, self._separators = bytearray(), array("I")
        self._head = self._tail = b""
        self._table_memory = 0
        self._reports, self.is_abandoned = True, False
        self._steps = self._write(feed, expected)

    def fill(self) -> None:
        next(self._steps)

    def close(self) -> None:
        """Discard the segment, unless it is finished."""
        with suppress(ValueError):  # a thread is still in it, and discards it at its next report
            self._steps.close()

    def finish(self, reports: bool) -> SegmentEntry:
        self._reports = reports
        next(self._steps, None)
        release_free_memory()
        return self._entry

    def _write(self, feed: Feed, expected: int) -> Generator[None, None, None]:
        """It pauses once, after the filling, with its files and threads still open."""
        options = self._options
        disk.make_directory(self._path)
        try:
            with (
                closing(
                    PageFileWriter(os.path.join(self._path, PAGES), options.page_size)
                ) as pages,
                Scratch(self._path) as scratch,
                Workers(options.threads) as workers,
            ):
                parts = NewParts(pages, {}, {}, scratch, workers)
                self._reserved, self._start = feed.reserved(), feed.bytes_taken
                memory, builder = self._memory(self._reserved), KINDS[options.kind].builder()
                self._builder = builder(parts, options.settings, memory, expected)
                self._documents = DocumentTableWriter(parts, memory, self._role)
                self._fill(feed)
                length = feed.bytes_taken - self._start
                yield
                parts.facts["positions"] = length + self._documents.count
                parts.resident["ends"] = self._head + self._tail
                self._builder.finish(
                    lambda done: self._report(length, _READING_SHARE + (1 - _READING_SHARE) * done)
                )
                self._entry = self._store(parts, length)
                del self._builder, self._documents
        except BaseException:
            shutil.rmtree(self._path, ignore_errors=True)
            raise

    def _store(self, parts: NewParts, length: int) -> SegmentEntry:
        pages, documents = parts.pages, self._documents
        documents.finish()
        resident_bytes, resident_crc32c = finish_segment(self._path, parts)
        self._report(length, 1)
        return SegmentEntry(
            name=os.path.basename(self._path),
            pages=pages.page_count,
            resident_bytes=resident_bytes,
            first_document=documents.first.id,
            last_document=documents.last.id,
            documents=documents.count - (documents.first_offset > 0),
            text_bytes=length,
            resident_crc32c=resident_crc32c,
            full=0,
        )

    def _fill(self, feed: Feed) -> None:
        self._room = self._builder.room
        last_room = max(_LAST_ROOM * self._room, 2)
        while (upcoming := feed.peek(self._leaves_room)) and (
            ids := self._documents.room_from(upcoming.document)
        ):
            if batch := feed.take_batch(min(self._room - 1, _BLOCK_BYTES - len(self._block)), ids):
                self._add_batch(batch, feed)
                continue
            if upcoming.length >= self._room:
                self._flush(feed)
                if self._room < last_room and upcoming.length >= self._room:
                    break
            if not self._add_document(feed):
                break
        self._flush(feed)

    def _add_batch(self, batch: Batch, feed: Feed) -> None:
        before = len(self._block)
        self._separators.extend(map(add, accumulate(map(len, batch.texts)), count(before)))
        self._block += b"\0".join([*batch.texts, b""])
        self._room -= len(self._block) - before
        self._documents.add(batch)
        if self._documents.count > _MANY_DOCUMENTS and not self._table_memory:
            self._table_memory = _TABLE_MEMORY + self._memory(0) // 16
            self._shrink(self._reserved)
        if len(self._block) >= _BLOCK_BYTES:
            self._flush(feed)

    def _add_document(self, feed: Feed) -> bool:
        """Add a document, or as much as fits, and say whether that was all of it."""
        first = piece = feed.take(min(self._room - 1, _BLOCK_BYTES))
        while True:
            self._block += feed.read(piece)
            self._room -= piece.length
            if len(self._block) >= _BLOCK_BYTES or not piece.is_last:
                self._flush(feed)
            if piece.is_last or self._room < 2 or feed.peek(self._leaves_room) is None:
                break
            piece = feed.take(min(self._room - 1, _BLOCK_BYTES))
        self._separators.append(len(self._block))
        self._block.append(0)
        self._room -= 1
        self._documents.add_fragment(first, piece.offset + piece.length - first.offset)
        return piece.is_last

    def _memory(self, reserved: int) -> int:
        share = (self._options.segment_memory - reserved) // self._options.segments_at_once
        return max(share - self._table_memory, share // 2)

    def _leaves_room(self, reserved: int) -> bool:
        """Give up the memory that the readers now ask for. If that cannot be done, end here."""
        return reserved <= self._reserved + FREE_BYTES or self._shrink(reserved)

    def _shrink(self, reserved: int) -> bool:
        # What waits in the block has been promised room, and the document under way a separator.
        if not self._builder.shrink(self._memory(reserved), len(self._block) + 2):
            return False
        self._reserved, self._room = reserved, self._builder.room - len(self._block)
        return True

    def _flush(self, feed: Feed) -> None:
        if self._block:
            self._head += self._block[: END_BYTES - len(self._head)]
            self._tail = (self._tail + self._block[-END_BYTES:])[-END_BYTES:]
            self._builder.add(bytes(self._block), self._separators)
            self._block, self._separators = bytearray(), array("I")
            self._room = self._builder.room
            self._report(feed.bytes_taken - self._start, _READING_SHARE)

    def _report(self, length: int, share: float) -> None:
        if self.is_abandoned:
            raise _Abandoned
        if self._reports:
            self._progress(self._start + int(length * share))
