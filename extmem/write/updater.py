"""Change an index whose lock is held. Each change is one commit."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from extmem.errors import ExtmemError
from extmem.format.log import Writes
from extmem.format.manifest import Manifest, Role, new_log_name
from extmem.ingest.feed import Feed
from extmem.ingest.pieces import Piece
from extmem.options import BuildOptions
from extmem.snapshot.location import Location
from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem.write.build import Progress, unwatched
from extmem.write.commit import LockedDirectory, files_of, writing
from extmem.write.drafter import Drafter
from extmem.write.merge_policy import Run, mostly_deleted, next_merge, to_compact
from extmem_storage import disk
from extmem_storage.backends import Group
from extmem_storage.record_log import create_log

if TYPE_CHECKING:
    from extmem.write.new_names import NewNames


class Besides(NamedTuple):
    """What a commit may have besides new and deleted documents."""

    tails: Iterable[Piece] = ()  # in the order of their documents
    tail_bytes: int = 0
    ledger: Group | None = None  # to replace the index's own
    names: "NewNames | None" = None  # for documents that stay


class Draft(NamedTuple):
    """A change whose segments are written, and wait in a folder."""

    manifest: Manifest
    folder: str
    new_log: list[bytes] | None = None  # the records of a log that replaces the manifest's
    purge: bool = False


class Updater:
    def __init__(
        self,
        directory: LockedDirectory,
        options: BuildOptions,
        cache_bytes: int,
        progress: Progress = unwatched,
    ) -> None:
        """The caller calls `remove_leftovers` before the first change."""
        self.directory, self._progress = directory, progress
        self._location, self._cache_bytes = Location.of_a_writer(directory.path), cache_bytes
        self.snapshot = open_snapshot(self._location, cache_bytes)
        manifest = self.snapshot.manifest
        self.options = options.for_index(manifest.kind, manifest.page_size, manifest.settings)
        self.options = self.options.with_memory(manifest.memory)
        self._note_state()

    def append(
        self,
        feed: Feed,
        size: int | None,
        deleted: Mapping[int, int],
        report: Callable[[int], None],
        finish: Callable[[], Besides] = Besides,
    ) -> None:
        """Add documents with the next ids, and delete others, which the feed may still add to.

        `finish` is called once the feed is empty.
        """
        sealed = self.snapshot.sealed

        def draft(drafter: Drafter) -> Draft | None:
            new = drafter.write(self.snapshot, feed, size, report)
            pieces, tail_bytes, ledger, names = finish()
            tails = drafter.write(self.snapshot, Feed(iter(pieces)), tail_bytes, role=Role.TAILS)
            if not (new or deleted or tails or ledger):
                return None
            writes, before = Writes(sealed.manifest.next_document), sealed.manifest.deleted
            unburied = sealed.manifest._replace(
                deleted={**before, **deleted} if before else deleted
            )
            latest = Snapshot(sealed._replace(manifest=unburied), writes, writes.mark)
            manifest = drafter.revised(latest, [] if names else mostly_deleted(latest), new, tails)
            manifest = (
                drafter.with_names(manifest, latest, names) if names else manifest
            )._replace(
                next_document=new[-1].last_document + 1 if new else writes.first_document,
                ledger=ledger or sealed.manifest.ledger,
            )
            return Draft(manifest, drafter.folder)

        self.apply(draft)

    def seal(self, latest: Snapshot, runs: list[Run], keep_logging: bool) -> None:
        """Move the unsealed writes of `latest` into a segment, and start an empty log or none."""
        log: list[bytes] | None = [] if keep_logging else None
        self.apply(lambda drafter: Draft(drafter.sealed(latest, runs), drafter.folder, log))

    def start_a_log(self) -> None:
        self.apply(lambda drafter: Draft(drafter.revised(self.snapshot, []), drafter.folder, []))

    def tidy(self) -> None:
        """Merge what is due. There must be no unsealed writes."""
        while run := next_merge(self.snapshot):
            self.apply(partial(self._rewriting, [run], False))

    def compact(self) -> None:
        """Write everything again, in as few segments as the budget allows and in today's format."""
        if (runs := to_compact(self.snapshot)) is not None:
            self.apply(partial(self._rewriting, runs, True))

    def apply(self, draft: Callable[[Drafter], Draft | None], writes: Writes | None = None) -> None:
        """Commit a draft. Whether that fails or not, go on from what is on the disk.

        `writes` are those of the log, if the caller has them; they spare reading it again.
        """
        try:
            with writing(self.directory.path):
                if made := draft(Drafter(self.directory.path, self.options, self._progress)):
                    self._commit(made)
        except BaseException:
            with suppress(ExtmemError, OSError):
                self.recover()
            raise
        self._reload(writes)

    def recover(self) -> None:
        """Go on from what is on the disk, after a change that was cut short at any point."""
        self._reload()
        self.remove_leftovers()

    def follow(self, writes: Writes) -> None:
        """Go on from what other writers have done since the log held these writes."""
        before = self.snapshot.sealed
        self._reload(writes)
        if self.snapshot.sealed is not before:
            self.remove_leftovers()

    def remove_leftovers(self) -> None:
        """The last commit may have been cut short before it was durable, so that comes first."""
        self.directory.sync()
        backend = self.snapshot.sealed.source.backend
        self.directory.remove_leftovers(files_of(self.snapshot.manifest, backend))

    def _rewriting(self, runs: list[Run], compacts: bool, drafter: Drafter) -> Draft:
        manifest = drafter.revised(self.snapshot, runs)
        memory = self.options.memory if compacts else manifest.memory
        return Draft(manifest._replace(memory=memory), drafter.folder, purge=compacts)

    def _commit(self, draft: Draft) -> None:
        directory, manifest = self.directory, draft.manifest
        if draft.folder != directory.path:
            for name in {entry.name for entry in manifest.entries} & set(os.listdir(draft.folder)):
                disk.rename(os.path.join(draft.folder, name), directory.file(name))
            directory.sync()
        if draft.new_log is not None:
            manifest = manifest._replace(log=(log := new_log_name()))
            create_log(directory.file(log), draft.new_log)
        directory.commit(manifest, self.snapshot.sealed.source.backend, purge=draft.purge)

    def _reload(self, writes: Writes | None = None) -> None:
        earlier = self.snapshot
        if writes is None:
            earlier = earlier.without_writes()
        elif writes is not earlier.writes:
            earlier = Snapshot(earlier.sealed, writes, writes.mark)
        self.snapshot = open_snapshot(self._location, self._cache_bytes, earlier)
        self._note_state()

    def _note_state(self) -> None:
        snapshot = self.snapshot
        manifest = snapshot.sealed.source.manifest
        self.directory.start_from(manifest, snapshot.manifest.log, snapshot.mark.log)
