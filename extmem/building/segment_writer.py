"""Fill segments from a feed, each as large as the memory budget allows."""

import os
import shutil
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing

from extmem.format.documents_writer import DocumentTableWriter
from extmem.format.manifest import SegmentEntry, new_segment_name
from extmem.format.resident import END_BYTES, pack_resident
from extmem.ingest.feed import Feed
from extmem.ingest.reading import FREE_BYTES
from extmem.kinds import KINDS
from extmem.options import BuildOptions
from extmem.structures.parts import NewParts
from extmem.workers import Workers
from extmem_storage import disk
from extmem_storage._buckets import release_free_memory
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.checksums import checksum
from extmem_storage.scratch import Scratch
from extmem_storage.writer import PageWriter, finish_group

_BLOCK_BYTES = 512 << 10
# In this last share of its room, a segment ends rather than start a document that may not fit.
_LAST_ROOM = 1 / 200
# Reading and parsing a segment is about this share of the time that it takes to build.
_READING_SHARE = 0.3


def write_segments(
    directory: str,
    feed: Feed,
    options: BuildOptions,
    total_bytes: int | None,
    progress: Callable[[int], None],
    is_dead: bool = False,
) -> Iterator[SegmentEntry]:
    """Yield each segment once it is durable. `progress` gets the feed's bytes that are done."""
    while feed.peek() is not None:
        name = new_segment_name(is_dead)
        path = os.path.join(directory, name)
        disk.make_directory(path)
        try:
            with (
                closing(PageWriter(os.path.join(path, PAGES), options.page_size)) as pages,
                Scratch(path) as scratch,
                Workers(options.threads) as workers,
            ):
                parts = NewParts(pages, {}, {}, scratch, workers)
                expected = (total_bytes or 0) - feed.bytes_taken
                writer = _SegmentWriter(
                    parts, options, feed.reserved(), expected, progress, is_dead
                )
                entry = writer.write(path, feed)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)
            raise
        del parts, writer
        release_free_memory()
        yield entry._replace(full=int(feed.peek() is not None))


class _SegmentWriter:
    def __init__(
        self,
        parts: NewParts,
        options: BuildOptions,
        reserved: int,
        expected: int,
        progress: Callable[[int], None],
        is_dead: bool,
    ) -> None:
        self._parts, self._progress = parts, progress
        self._options, self._reserved = options, reserved
        builder = KINDS[options.kind].builder()
        self._builder = builder(parts, options.settings, self._memory(reserved), expected)
        self._documents = DocumentTableWriter(parts, self._memory(reserved), is_dead)
        self._block, self._separators = bytearray(), array("I")
        self._head = self._tail = b""

    def write(self, path: str, feed: Feed) -> SegmentEntry:
        pages, resident, facts = self._parts[:3]
        self._start = feed.bytes_taken
        self._fill(feed)
        length = feed.bytes_taken - self._start
        facts["positions"] = length + self._documents.count
        resident["ends"] = self._head + self._tail
        self._builder.finish(
            lambda done: self._report(length, _READING_SHARE + (1 - _READING_SHARE) * done)
        )
        documents = self._documents
        documents.finish()
        pages.finish()
        resident["stamps"] = bytes(pages.stamps)
        blob = pack_resident(facts, pages.extents, resident)
        finish_group(path, blob)
        self._report(length, 1)
        return SegmentEntry(
            name=os.path.basename(path),
            pages=pages.page_count,
            resident_bytes=len(blob),
            first_document=documents.first.id,
            last_document=documents.last.id,
            documents=documents.count - (documents.first_offset > 0),
            text_bytes=length,
            resident_crc32c=checksum(blob),
            full=0,
        )

    def _fill(self, feed: Feed) -> None:
        self._room = self._builder.room
        last_room = max(_LAST_ROOM * self._room, 2)
        while (upcoming := feed.peek(self._leaves_room)) and self._documents.takes(upcoming):
            if upcoming.length >= self._room:
                self._flush(feed)
                if self._room < last_room and upcoming.length >= self._room:
                    break
            if not self._add_document(feed):
                break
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
        self._documents.add(first, piece.offset + piece.length - first.offset)
        return piece.is_last

    def _memory(self, reserved: int) -> int:
        return self._options.segment_memory - reserved

    def _leaves_room(self, reserved: int) -> bool:
        """Give up the memory that the readers now ask for. If that cannot be done, end here."""
        if reserved <= self._reserved + FREE_BYTES:
            return True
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
        self._progress(self._start + int(length * share))
