"""Change an index whose lock is held. Each change is one commit."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from extmem.building.build import Progress, unwatched
from extmem.building.directory import LockedDirectory, files_of, writing
from extmem.building.segment_writer import write_segments
from extmem.errors import ExtmemError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import SegmentEntry, new_log_name
from extmem.ingest.feed import Feed
from extmem.ingest.pieces import Piece, extras_of
from extmem.nesting import at_any_depth
from extmem.options import BuildOptions
from extmem.reading.opening import open_snapshot
from extmem.reading.snapshot import AnySegment, Snapshot
from extmem.reading.sources import Location
from extmem.updating.merge_policy import next_merge
from extmem_storage.backends.local import TARGETS
from extmem_storage.record_log import create_log

# Text is read back in stretches, which cost far less than a read for each small document.
_STRETCH = 1 << 20


class Updater:
    def __init__(
        self,
        directory: LockedDirectory,
        options: BuildOptions,
        cache_bytes: int,
        progress: Progress = unwatched,
    ) -> None:
        self.directory, self._progress = directory, progress
        self._location, self._cache_bytes = Location(directory.path, {}), cache_bytes
        self.snapshot = open_snapshot(self._location, cache_bytes)
        manifest = self.snapshot.manifest
        self.options = options.for_index(manifest.kind, manifest.page_size, manifest.settings)
        self._note_state()
        self._remove_leftovers()

    def append(
        self, feed: Feed, size: int | None, deleted: dict[int, int], report: Callable[[int], None]
    ) -> None:
        """Add documents with the next ids, and delete others, which the feed may still add to."""
        manifest = self.snapshot.manifest

        def change() -> None:
            new = self._write(feed, size, report)
            if new or deleted:
                self._commit(
                    segments=manifest.segments + new,
                    next_document=new[-1].last_document + 1 if new else manifest.next_document,
                    deleted=manifest.deleted | deleted,
                )

        self._apply(change)

    def seal(self, latest: Snapshot, keep_logging: bool) -> None:
        """Move the unsealed writes of `latest` into a segment, and start an empty log or none."""
        manifest, unsealed = latest.manifest, latest.unsealed

        def change() -> None:
            new = self._rewrite(latest, [unsealed]) if unsealed else []
            log = new_log_name() if keep_logging else None
            if log:
                create_log(self.directory.file(log), [])
            self._commit(
                segments=manifest.segments + new,
                next_document=manifest.next_document + latest.mark.documents,
                deleted={
                    n: size for n, size in latest.deleted.items() if n < manifest.next_document
                },
                log=log,
            )

        self._apply(change)

    def tidy(self) -> None:
        """Merge what is due. There must be no unsealed writes."""
        while numbers := next_merge(self.snapshot):
            self._merge(numbers)

    def compact(self) -> None:
        """Write everything again, in as few segments as the budget allows."""
        snapshot = self.snapshot
        if snapshot.deleted or len(snapshot.segments) > 1:
            self._merge(range(len(snapshot.segments)), purge=True)
        elif not TARGETS[snapshot.sealed.source.backend].keeps_groups:
            self._apply(lambda: self._commit(purge=True))

    def _merge(self, numbers: range, purge: bool = False) -> None:
        snapshot, entries = self.snapshot, self.snapshot.manifest.segments
        old = snapshot.segments[numbers.start : numbers.stop]
        dropped = {document for segment in old for document in snapshot.deleted_in[segment]}

        def change() -> None:
            new = self._rewrite(snapshot, old)
            self._commit(
                purge,
                segments=entries[: numbers.start] + new + entries[numbers.stop :],
                deleted={n: size for n, size in snapshot.deleted.items() if n not in dropped},
            )

        self._apply(change)

    def _rewrite(self, snapshot: Snapshot, segments: list[AnySegment]) -> list[SegmentEntry]:
        size = sum(s.documents.last.position + s.documents.last.length for s in segments)
        feed = Feed(_stored_pieces(snapshot, segments))
        new = self._write(feed, size, lambda done: self._progress(done, size))
        self._progress(size, size)  # it counts separators and deleted text, which are not fed
        return new

    def _write(
        self, feed: Feed, size: int | None, report: Callable[[int], None]
    ) -> list[SegmentEntry]:
        with self.snapshot.pager.unmeasured(capacity=64):  # which spares the cache, too
            return list(write_segments(self.directory.path, feed, self.options, size, report))

    def _commit(self, purge: bool = False, **changes: Any) -> None:
        manifest = self.snapshot.manifest
        manifest = manifest._replace(generation=manifest.generation + 1, **changes)
        self.directory.commit(manifest, self.snapshot.sealed.source.backend, purge=purge)

    def _apply(self, change: Callable[[], None]) -> None:
        """Whether it failed before its commit or after, go on from what is on the disk."""
        try:
            with writing(self.directory.path):
                change()
        except BaseException:
            with suppress(ExtmemError, OSError):
                self.recover()
            raise
        self._reload()

    def recover(self) -> None:
        """Go on from what is on the disk, after a change that was cut short at any point."""
        self._reload()
        self._remove_leftovers()

    def _reload(self) -> None:
        sealed = self.snapshot.sealed
        segments_only = Snapshot(sealed, Writes(sealed.manifest.next_document), Mark())
        self.snapshot = open_snapshot(self._location, self._cache_bytes, segments_only)
        self._note_state()

    def _note_state(self) -> None:
        snapshot = self.snapshot
        manifest = snapshot.sealed.source.manifest
        self.directory.start_from(manifest, snapshot.manifest.log, snapshot.mark.records)

    def _remove_leftovers(self) -> None:
        """The last commit may have been cut short before it was durable, so that comes first."""
        self.directory.sync()
        backend = self.snapshot.sealed.source.backend
        self.directory.remove_leftovers(files_of(self.snapshot.manifest, backend))


def _stored_pieces(snapshot: Snapshot, segments: Iterable[AnySegment]) -> Iterator[Piece]:
    run = snapshot.pager.run
    for segment in segments:
        end, at, text = segment.documents.last.position + segment.documents.last.length, 0, b""
        for _, row, offset in snapshot.fragments_in(segment):
            name, extras = run(segment.documents.record(row))
            heading = row.id, name, at_any_depth(lambda given: extras_of(**given), extras)
            origin = segment.documents.origins.of(row.id)
            goes_on = snapshot.cut_documents.get(row.id, [None])[-1]
            start, stop = row.position, row.position + row.length
            while True:
                if start >= at + len(text) and start < stop:
                    at = start
                    text = run(snapshot.within(segment, segment.read(at, min(at + _STRETCH, end))))
                length = max(min(stop, at + len(text)) - start, 0)
                last = start + length == stop and (goes_on is None or goes_on.segment is segment)
                place = offset + start - row.position
                yield Piece(*heading, place, length, last, text, start - at, origin=origin)
                if (start := start + length) == stop:
                    break
