"""A store's seals and merges, which run beside its writes.

Invariants:
1. A job writes its segments into a folder of its own, and takes the writers' turn only to commit.
2. One seal and one merge run at a time, in all processes together. Locks are taken in the order
   merging, sealing, turn; against that order a lock is only tried.
3. Only the holder of `merging` replaces a segment. So a merge is never in vain, but seals may bury
   more of its documents meanwhile. It buries those again, holding `sealing`, before it commits.
4. A seal indexes the start of the log, and its commit moves the rest into a new log. If a large
   transaction has sealed everything first, the seal is dropped.
5. So a job that fails, or is killed, leaves the state as it was, and is still due.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from extmem._util.trees import remove_tree
from extmem.errors import StorageError, UsageError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import FORMAT_VERSION
from extmem.options import BuildOptions
from extmem.snapshot.snapshot import Sealed, Snapshot
from extmem.write.commit import WORK, writing
from extmem.write.drafter import Drafter, Merge
from extmem.write.merge_policy import Run, mostly_deleted, next_merge, to_compact, worth_no_burial
from extmem.write.store.chores import POLL_SECONDS, Chore
from extmem.write.store.job_locks import FileLock, is_held_by_this_thread
from extmem.write.updater import Draft
from extmem_storage.traffic import Counting, Traffic

# Writes wait once the log holds so many times `seal_at`, or so many segments are due for a merge.
SEAL_BACKLOG, MERGE_BACKLOG = 4, 32
# What a write counts for beyond its text. It bounds the log's records, which opening must read.
_WRITE_BYTES = 512
_SEALING, _MERGING = "sealing", "merging"


class Writer(Protocol):
    """What the jobs need of the store's writer."""

    path: str
    is_shared: bool
    io: Traffic

    @property
    def options(self) -> BuildOptions: ...

    def latest(self, check: Callable[[], None]) -> Snapshot: ...

    def install(
        self, draft: Callable[[Snapshot], Draft | None], check: Callable[[], None]
    ) -> None: ...


def unsealed_size(writes: Writes, mark: Mark) -> int:
    size = writes.starts[mark.documents] + writes.name_bytes[mark.documents]
    size += writes.deleted_bytes[mark.deletions]
    return size + _WRITE_BYTES * (mark.documents + mark.deletions)


class Upkeep:
    def __init__(self, writer: Writer, seal_at: int) -> None:
        self._writer, self._seal_at = writer, max(seal_at, 1)
        self.backlog = SEAL_BACKLOG * self._seal_at
        self.unsealed = 0
        """The size of the log, as the writer last saw it."""
        self._unmerged, self._generation, self._is_merge_new = 0, 0, False
        self._sealer = Chore("seal", self._seal_if_due)
        self._merger = Chore("merge", self._merge_if_due)
        self._asked_for: FileLock | None = None  # held while a caller's own job runs
        self._is_closing = self._is_abandoned = False

    @property
    def is_busy(self) -> bool:
        return self._sealer.is_busy or self._merger.is_busy

    @property
    def holds_the_writer(self) -> bool:
        """A job does while it runs, and so does the traceback of its failure."""
        return self.is_busy or bool(self._sealer.failure or self._merger.failure)

    def note(self, sealed: Sealed, writes: Writes, mark: Mark) -> None:
        """Take notice of a committed state."""
        self.unsealed = unsealed_size(writes, mark)
        if sealed.manifest.generation != self._generation:
            self._unmerged = len(_due_merge(Snapshot(sealed, writes, mark)))
            self._is_merge_new, self._generation = True, sealed.manifest.generation

    def admit(self) -> None:
        """Before a write: report a job's failure, and wait if the jobs are too far behind."""
        self._report_failure()
        while self.unsealed >= self.backlog or self._unmerged > MERGE_BACKLOG:
            if self._is_closing or self._is_inside_a_job():
                return
            self._is_merge_new = True
            self.start_what_is_due()
            time.sleep(5 * POLL_SECONDS)
            self._report_failure()
            if self._writer.is_shared:  # another process may be doing the work
                self._writer.latest(self._check)

    def start_what_is_due(self) -> None:
        if self.unsealed >= self._seal_at and not (self._is_closing or self._sealer.is_running):
            self._sealer.wake()
        if self._unmerged and self._is_merge_new:
            self._is_merge_new = False
            self._merger.wake()

    def do_now(self, compact: bool) -> None:
        """Seal, and then merge, in the calling thread. Other threads write on."""
        if self._is_inside_a_job():
            raise UsageError("a signal handler cannot seal a store in the middle of a seal")
        with writing(self._writer.path), self._lock(_MERGING) as merging:
            merging.take(self._check)
            self._asked_for = merging
            self._sealer.failure = self._merger.failure = None  # their work is done again here
            self._seal(0, merging)
            try:
                with writing(self._writer.path):
                    self._compact() if compact else self._merge_all()
            except StorageError as error:
                raise StorageError(f"{error} (every write so far is stored)") from error

    def seal_at_once(self, latest: Snapshot, seal: Callable[[list[Run]], None]) -> None:
        """For a writer that holds the turn. `seal` is told which runs to write again."""
        with self._lock(_MERGING) as merging:
            seal(self._rewritten_by_a_seal(latest, merging))

    def finish(self) -> str | None:
        """Wait for the jobs under way, for one more seal if it is due, and for the merges.

        It returns the message of a failure that no write has reported, if there is one.
        """
        self._is_closing = True
        if self._sealer.is_busy:
            self._sealer.wake()
        while self.is_busy or self._is_asked_for_by_another_thread():
            self._sealer.wait()
            self._merger.wait()
            time.sleep(POLL_SECONDS)
        failure = self._sealer.take_failure() or self._merger.take_failure()
        return str(failure) if failure else None

    def abandon(self) -> None:
        """Stop the jobs at their next step."""
        self._is_closing = self._is_abandoned = True
        self._sealer.wait()
        self._merger.wait()
        self._sealer.failure = self._merger.failure = None  # being stopped is none

    def _seal_if_due(self) -> None:
        with Counting(self._writer.io), writing(self._writer.path), self._lock(_MERGING) as merging:
            self._seal(self._seal_at, merging)
        self._is_merge_new = True  # a merge may have found its lock taken
        if self.unsealed >= self._seal_at and not self._is_closing:
            self._sealer.wake()
        self.start_what_is_due()

    def _merge_if_due(self) -> None:
        with Counting(self._writer.io), writing(self._writer.path), self._lock(_MERGING) as merging:
            if merging.try_to_take():  # or else its holder sees to what is due
                self._merge_all()

    def _seal(self, least: int, merging: FileLock) -> None:
        with self._lock(_SEALING) as sealing:
            sealing.take(self._check)
            start = self._writer.latest(self._check)
            is_needed = start.mark != Mark() or start.manifest.format_version < FORMAT_VERSION
            if not is_needed or unsealed_size(start.writes, start.mark) < least:
                return
            with _new_folder(self._path_of(_SEALING)) as folder:
                runs = self._rewritten_by_a_seal(start, merging)
                manifest = self._drafter(folder).sealed(start, runs)

                def draft(now: Snapshot) -> Draft | None:
                    if now.manifest != start.manifest:
                        return None
                    rest = now.writes.record(start.mark, now.mark, start.mark.documents)
                    return Draft(manifest, folder, [rest] if now.mark != start.mark else [])

                self._writer.install(draft, self._check)

    def _rewritten_by_a_seal(self, latest: Snapshot, merging: FileLock) -> list[Run]:
        runs = worth_no_burial(latest, self._seal_at)
        return runs if runs and (merging.is_held or merging.try_to_take()) else []

    def _merge_all(self) -> None:
        while run := _due_merge(start := self._writer.latest(self._check).without_writes()):
            self._merge(start, [run], compacts=False)
            if self._is_closing and self._writer.is_shared:  # others may keep merges due for ever
                break

    def _compact(self) -> None:
        start = self._writer.latest(self._check).without_writes()
        if (runs := to_compact(start)) is not None:
            self._merge(start, runs, compacts=True)

    def _merge(self, start: Snapshot, runs: list[Run], compacts: bool) -> None:
        with _new_folder(self._path_of(_MERGING)) as folder, self._lock(_SEALING) as sealing:
            drafter = self._drafter(folder)
            merge = Merge(drafter, start, runs)
            sealing.take(self._check)
            merge.after(self._writer.latest(self._check))  # so that writers need not wait for it

            def draft(now: Snapshot) -> Draft | None:
                if (manifest := merge.after(now)) is None:
                    return None
                memory = drafter.options.memory if compacts else manifest.memory
                return Draft(manifest._replace(memory=memory), folder, purge=compacts)

            self._writer.install(draft, self._check)

    def _drafter(self, folder: str) -> Drafter:
        return Drafter(folder, self._writer.options, check=self._check)

    def _lock(self, job: str) -> FileLock:
        return FileLock(self._path_of(f"{job}.lock"))

    def _path_of(self, name: str) -> str:
        return os.path.join(self._writer.path, WORK, name)

    def _is_inside_a_job(self) -> bool:
        return is_held_by_this_thread(self._path_of(f"{_MERGING}.lock"))

    def _is_asked_for_by_another_thread(self) -> bool:
        lock = self._asked_for
        return lock is not None and lock.is_held and lock.thread != threading.get_ident()

    def _check(self) -> None:
        if self._is_abandoned:
            raise UsageError(f"{self._writer.path}: the store was closed meanwhile")

    def _report_failure(self) -> None:
        for chore in () if self._is_abandoned else (self._sealer, self._merger):
            if failure := chore.take_failure("this write is not stored, and every earlier one is"):
                raise failure


@contextmanager
def _new_folder(parent: str) -> Iterator[str]:
    """Where a job writes. The name is new, so a clean-up that comes late harms no other job."""
    remove_tree(parent)  # a holder that was killed may have left it full
    path = os.path.join(parent, os.urandom(8).hex())
    try:
        with suppress(FileExistsError):  # `makedirs` would bring back a store that was deleted
            os.mkdir(parent)
        os.mkdir(path)
        yield path
    finally:
        remove_tree(path)


def _due_merge(snapshot: Snapshot) -> Run:
    """Deletions count only once they are buried, since a merge keeps those in the log."""
    if snapshot.manifest.format_version < FORMAT_VERSION:  # a seal must bury its deletions first
        return []
    sealed = snapshot.without_writes()
    return next_merge(sealed) or next(iter(mostly_deleted(sealed)), [])
