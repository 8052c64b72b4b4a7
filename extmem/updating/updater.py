"""Change an index whose lock is held. Each change is one commit."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from heapq import merge
from typing import Any, NamedTuple

from extmem.building.build import Progress, unwatched
from extmem.building.directory import LockedDirectory, files_of, writing
from extmem.building.segment_writer import write_segments
from extmem.errors import ExtmemError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import FORMAT_VERSION, Role, SegmentEntry, new_log_name
from extmem.ingest.feed import Feed
from extmem.ingest.pieces import Piece
from extmem.options import BuildOptions
from extmem.reading.deleted import Tombstones
from extmem.reading.fragments import AnySegment
from extmem.reading.opening import open_snapshot
from extmem.reading.segment import Segment
from extmem.reading.snapshot import Snapshot
from extmem.reading.sources import Location
from extmem.updating.merge_policy import Run, dead_segments_kept, mostly_deleted, next_merge
from extmem.updating.stored_text import dead_pieces, live_pieces, live_tails
from extmem_storage.backends import Group
from extmem_storage.backends.local import TARGETS
from extmem_storage.record_log import create_log


class Besides(NamedTuple):
    """What a commit may have besides new and deleted documents."""

    tails: Iterable[Piece] = ()  # in the order of their documents
    tail_bytes: int = 0
    ledger: Group | None = None  # to replace the index's own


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
        self.options = self.options.with_memory(manifest.memory)
        self._note_state()
        self._remove_leftovers()

    def append(
        self,
        feed: Feed,
        size: int | None,
        deleted: dict[int, int],
        report: Callable[[int], None],
        finish: Callable[[], Besides] = Besides,
    ) -> None:
        """Add documents with the next ids, and delete others, which the feed may still add to.

        `finish` is called once the feed is empty.
        """
        sealed = self.snapshot.sealed

        def change() -> None:
            new, writes = self._write(feed, size, report), Writes(sealed.manifest.next_document)
            pieces, tail_bytes, ledger = finish()
            tails = self._write(Feed(iter(pieces)), tail_bytes, role=Role.TAILS)
            for document in deleted.items():
                writes.delete(*document)
            if new or deleted or tails or ledger:
                latest = Snapshot(sealed, writes, writes.mark)
                self._commit(
                    latest,
                    mostly_deleted(latest),
                    new,
                    tails,
                    next_document=new[-1].last_document + 1 if new else writes.first_document,
                    ledger=ledger or sealed.manifest.ledger,
                )

        self._apply(change)

    def seal(self, latest: Snapshot, keep_logging: bool) -> None:
        """Move the unsealed writes of `latest` into a segment, and start an empty log or none."""

        def change() -> None:
            new = self._rewrite(latest, [latest.unsealed]) if latest.unsealed else []
            log = new_log_name() if keep_logging else None
            if log:
                create_log(self.directory.file(log), [])
            following = latest.manifest.next_document + latest.mark.documents
            self._commit(latest, mostly_deleted(latest), new, next_document=following, log=log)

        self._apply(change)

    def tidy(self) -> None:
        """Merge what is due. There must be no unsealed writes."""
        while run := next_merge(self.snapshot):
            self._apply(partial(self._commit, self.snapshot, [run]))

    def compact(self) -> None:
        """Write everything again, in as few segments as the budget allows and in today's format."""
        snapshot, segments = self.snapshot, self.snapshot.sealed.segments
        versions = {snapshot.manifest.format_version, *(s.format_version for s in segments)}
        if snapshot.deleted or len(snapshot.segments) > 1 or versions != {FORMAT_VERSION}:
            runs = list(filter(None, [segments, snapshot.sealed.grown.segments]))
            self._apply(
                partial(self._commit, snapshot, runs, purge=True, memory=self.options.memory)
            )
        elif not TARGETS[snapshot.sealed.source.backend].keeps_groups:
            self._apply(partial(self._commit, snapshot, [], purge=True))

    def _commit(
        self,
        latest: Snapshot,
        runs: list[Run],
        new: Sequence[SegmentEntry] = (),
        new_tails: Sequence[SegmentEntry] = (),
        purge: bool = False,
        **changes: Any,
    ) -> None:
        """Write these runs of segments again, bury the others' loose deletions, and add the new.

        Tails join their documents when all of those are written again.
        """
        old, sealed, dead = latest.manifest, latest.sealed, {}
        run_of, joins = {s: run for run in runs for s in run}, sealed.segments in runs

        def entries_for(segments: list[Segment], role: Role) -> list[SegmentEntry]:
            entries = []
            for segment in segments:
                if segment not in run_of:
                    entries.append(segment.entry)
                    if buried := self._bury(latest, segment):
                        dead[segment.entry.name] = buried
                elif segment is run_of[segment][0]:
                    entries += self._rewrite(latest, run_of[segment], role, joins)
            return entries

        manifest = old._replace(
            format_version=FORMAT_VERSION,
            generation=old.generation + 1,
            segments=[*entries_for(sealed.segments, Role.DOCUMENTS), *new],
            tails=(*entries_for([] if joins else sealed.grown.segments, Role.TAILS), *new_tails),
            dead=dead,
            deleted={},
            memory=max(old.memory, self.options.memory),
        )
        self.directory.commit(manifest._replace(**changes), sealed.source.backend, purge=purge)

    def _bury(self, latest: Snapshot, segment: Segment) -> list[SegmentEntry]:
        """The dead segments that a segment has once its loose deletions have joined them."""
        entries = latest.manifest.dead.get(segment.entry.name, [])
        if not (ids := latest.loose_in[segment]):
            return entries
        kept = dead_segments_kept(latest, segment)
        merged = latest.sealed.dead[segment].sealed.segments[kept:] if entries else []
        size = sum(latest.deleted.loose[n] for n in ids) + sum(s.length for s in merged)
        feed = Feed(dead_pieces(latest, segment, merge(ids, *map(Tombstones, merged))))
        return entries[:kept] + self._write(feed, min(size, segment.length), role=Role.DEAD)

    def _rewrite(
        self,
        snapshot: Snapshot,
        segments: Sequence[AnySegment],
        role: Role = Role.DOCUMENTS,
        with_tails: bool = False,
    ) -> list[SegmentEntry]:
        read = [*segments, *(snapshot.sealed.grown.segments if with_tails else ())]
        size = sum(s.documents.last.position + s.documents.last.length for s in read)
        if role is Role.TAILS:
            feed = Feed(live_tails(snapshot, segments))
        else:
            feed = Feed(live_pieces(snapshot, segments, with_tails))
        new = self._write(feed, size, lambda done: self._progress(done, size), role)
        self._progress(size, size)  # it counts separators and deleted text, which are not fed
        return new

    def _write(
        self,
        feed: Feed,
        size: int | None,
        report: Callable[[int], None] = lambda _: None,
        role: Role = Role.DOCUMENTS,
    ) -> list[SegmentEntry]:
        with self.snapshot.pager.unmeasured(capacity=64):  # which spares the cache, too
            written = write_segments(self.directory.path, feed, self.options, size, report, role)
            return [entry for entry, _ in written]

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
