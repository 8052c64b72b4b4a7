"""An index that is open for writing, one transaction at a time.

Invariants:
1. The manifest and the log that it names are the whole state. A transaction is one record of the
   log; or, if it is larger than the whole backlog, one commit of a segment with a new, empty log.
2. Only the holder of the turn changes that state. The jobs of `upkeep.py` take turns as writes do.
   Where processes share the store, a turn also holds a file's lock, and starts from the disk.
3. A transaction is applied to the writes in memory as it goes. Other threads' snapshots end before.
4. Nothing depends on clean-up code running, since Ctrl-C can cut that short too. Instead, each use
   of the store starts by settling what the last one left:
   a. A block that is over, and was not marked as kept, has its writes undone.
   b. The state is marked suspect before the disk is touched, and the mark is cleared last. While
      the mark is there, the state is read again from the disk.
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from weakref import proxy, ref

from extmem.errors import IndexExistsError, IndexLockedError, UsageError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import FORMAT_VERSION
from extmem.options import BuildOptions
from extmem.snapshot.follower import Follower
from extmem.snapshot.fragments import size_of
from extmem.snapshot.snapshot import Sealed, Snapshot
from extmem.write.commit import WORK, LockedDirectory, is_vacant, writing
from extmem.write.new_index import NewIndex
from extmem.write.store.job_locks import FileLock, is_held_by_this_thread
from extmem.write.store.transactions import Transaction, Turn
from extmem.write.store.turns import Block, Turns
from extmem.write.store.upkeep import Upkeep, unsealed_size
from extmem.write.updater import Draft, Updater
from extmem_storage.lmdb_file import Appender
from extmem_storage.record_log import append_record
from extmem_storage.traffic import Counting, Traffic

# A store that shares has the lock to itself for a moment, to create the index or to tidy up.
_SHARED_OPENING_SECONDS = 3
_TURN_SECONDS, _POLL_SECONDS = 60, 0.02
_LARGEST_RECORD = 1 << 30


class StoreWriter:
    def __init__(self, path: str, seal_at: int, shared: bool, wait: float, io: Traffic) -> None:
        self.path, self.is_shared, self._wait, self.io = path, shared, wait, io
        self.upkeep = Upkeep(proxy(self), seal_at)  # a cycle would keep the lock and the cache
        self._directory, self._turns = LockedDirectory(path, [WORK]), Turns()
        self._blocks: list[Block] = []  # those of the holder of the turn, outermost first
        self._log: Appender | None = None
        self._suspect = False
        self._marked_by: Block | None = None
        self._writes = Writes(0)
        self._committed: tuple[Sealed, Writes, Mark]
        self._latest: Snapshot | None = None
        self._uncommitted: list[ref[Snapshot]] = []  # snapshots of the open transaction, in order

    @property
    def options(self) -> BuildOptions:
        return self._updater.options

    def open(self, options: BuildOptions, cache_bytes: int) -> None:
        """The caller calls `close` if this raises."""
        with Counting(self.io), writing(self.path):
            self._lock(options)
            self._updater = Updater(self._directory, options, cache_bytes)
            self._adopt()
            if self.is_shared:
                self._follower = Follower(self._updater.snapshot.without_writes())
                self._mark_suspect()  # only the holder of the turn may remove leftovers
            else:
                self._updater.remove_leftovers()

    def snapshot(self) -> Snapshot:
        """What the calling thread or task may see. It is made only when it is asked for."""
        is_mine = self._turns.is_mine and self._directory.is_held
        if self.is_shared and not (is_mine and self._blocks and not self._suspect):
            return self._follower.latest()
        marked_by = self._marked_by
        if marked_by and marked_by.is_over and self._suspect and self._directory.is_held:
            if self._turns.holder is not None:  # it will settle the state, but a read does not wait
                return Follower(self._updater.snapshot.without_writes()).latest()
            with Turn(self):
                pass
        sealed, writes, mark = self._committed
        if in_transaction := is_mine and not self._suspect:
            self._undo_abandoned()
            writes, mark = self._writes, self._writes.mark
        latest = self._latest
        is_alike = latest is not None and latest.sealed is sealed and latest.writes is writes
        if latest is None or not is_alike or latest.mark != mark:
            latest = Snapshot(sealed, writes, mark)
            if in_transaction:
                self._uncommitted.append(ref(latest))
            self._latest = latest
        return latest

    def write(self, name: str, text: bytes | None, extras: str = "") -> bool:
        """Put a text, or with None delete, and say whether the name was there."""
        with Counting(self.io), Transaction(self):
            old = self._find(name)
            if old is not None:
                self._writes.delete(*old)
            if text is not None:
                self._writes.put(name, text, extras)
        return old is not None

    def seal(self, compact: bool = False) -> None:
        self._check_may_begin()
        if self._turns.is_on_this_thread:
            raise UsageError("a store cannot be sealed or compacted inside a transaction")
        with Counting(self.io):
            self.upkeep.do_now(compact)

    def latest(self, check: Callable[[], None]) -> Snapshot:
        """For a job: the committed state."""
        with Turn(self, check):
            return Snapshot(*self._committed)

    def install(self, draft: Callable[[Snapshot], Draft | None], check: Callable[[], None]) -> None:
        """For a job: commit what it makes of the state that its turn finds."""
        with Turn(self, check):
            self._mark_suspect()
            self._updater.apply(lambda _: draft(Snapshot(*self._committed)), self._writes)
            self._adopt()
            self._suspect = False

    def close(self) -> str | None:
        """Return the message of a job's failure that has not been reported, if there is one.

        Inside a transaction it cannot wait for the jobs, since they need the turn.
        """
        failure = None
        try:
            if self._directory.is_held and not self._turns.is_on_this_thread:
                failure = self.upkeep.finish()
        finally:
            self.upkeep.abandon()
            # After a fork, the turn may be that of a thread that is gone.
            if self._directory.is_held and not self._turns.is_on_this_thread:
                with Turn(self, settles=False):
                    self._release()
            else:
                self._release()
        return failure

    def before_a_write(self) -> None:
        self._check_may_begin()
        if not self._turns.is_mine:
            self.upkeep.admit()

    def after_a_write(self) -> None:
        if self._directory.is_held and not self._turns.is_on_this_thread:
            self.upkeep.start_what_is_due()

    def begin(self, block: Block, settles: bool, check: Callable[[], None] | None) -> None:
        """While it waits for the turn it calls `check`; without one it may run out of time."""
        self._check_may_begin(settles)
        if is_outermost := not self._turns.is_mine:
            self._turns.take(block, check or (lambda: None))
        if not settles:
            return
        self._check_lock()
        if is_outermost:
            with writing(self.path):
                self._directory.check_place()
        if is_outermost and self.is_shared:
            self._wait_for_processes(block, check)
        if self._suspect:
            self._reload()
        self._undo_abandoned()
        if is_outermost and self.is_shared:
            self._follow()
        block.start = self._writes.mark
        self._blocks.append(block)

    def finish(self, block: Block) -> None:
        """Keep the writes of a block whose body came to its end."""
        orphaned = block in self._blocks and self._blocks[0].is_over and not self._blocks[0].is_kept
        if block.was_undone or orphaned:  # a generator outlived the outer block
            raise UsageError(
                f"{self.path}: the transaction around this one failed first, "
                "so these writes are not stored; do not yield inside a transaction"
            )
        if block not in self._blocks or self._blocks[0].is_kept:
            return
        self._undo_abandoned()
        if block is self._blocks[0]:
            self._commit()
        block.is_kept = True

    def _lock(self, options: BuildOptions) -> None:
        wait = max(self._wait, _SHARED_OPENING_SECONDS) if self.is_shared else self._wait
        deadline = time.monotonic() + wait
        while True:
            try:
                _create_if_absent(self.path, options)
                return self._directory.lock(shared=self.is_shared)
            except IndexLockedError:
                if time.monotonic() >= deadline:
                    raise
            time.sleep(_POLL_SECONDS)

    def _wait_for_processes(self, block: Block, check: Callable[[], None] | None) -> None:
        path, seconds = os.path.join(self.path, WORK, "turn.lock"), self._wait or _TURN_SECONDS
        deadline = time.monotonic() + seconds

        def check_time() -> None:
            if is_held_by_this_thread(path):
                raise UsageError(f"{self.path}: this thread has a transaction in another Store")
            if time.monotonic() >= deadline:
                raise IndexLockedError(
                    f"{self.path}: another writer's transaction has lasted over {seconds:g} s, so "
                    "this write is not stored; try again, or open the store with a longer wait"
                )

        with writing(self.path):
            block.hold(FileLock(path)).take(check or check_time)

    def _check_may_begin(self, needs_lock: bool = True) -> None:
        if needs_lock:
            self._check_lock()
        is_here = self._turns.is_on_this_thread
        if is_here and not self._turns.is_mine:  # waiting would stop the task that has the turn
            raise UsageError(
                f"{self.path}: another task or generator of this thread is inside a transaction, "
                "so this write is not stored; write there, or give that whole transaction to "
                "asyncio.to_thread"
            )
        innermost = self._blocks[-1:] if is_here else []
        if self._turns.has_me_busy or any(b.is_busy and not b.is_over for b in innermost):
            raise UsageError(
                f"{self.path}: a signal handler or a finalizer cannot write in the "
                "middle of another write; set a flag there, and write afterwards"
            )

    def _undo_abandoned(self) -> None:
        """Drop the blocks that are over. If the outermost is, those inside it go with it."""
        blocks = self._blocks
        while blocks and (blocks[-1].is_over or blocks[0].is_over):
            ended = blocks[-1] if blocks[-1].is_over else blocks[0]
            if not ended.is_kept and not blocks[0].is_kept:
                blocks[-1].was_undone = True
                # An outermost block may have been cut short just after its commit.
                self._roll_back(blocks[-1].start if len(blocks) > 1 else self._committed[2])
            blocks.pop()

    def _roll_back(self, mark: Mark) -> None:
        """In place, unless an iterator or a traceback still holds a snapshot of what is dropped."""
        self._latest = None
        while self._uncommitted:
            snapshot = self._uncommitted[-1]()
            if snapshot is not None and snapshot.mark <= mark:
                break
            if snapshot is not None and snapshot.writes is self._writes:
                self._writes = self._writes.up_to(mark)
            self._uncommitted.pop()
        self._writes.truncate(mark)

    def _find(self, name: str) -> tuple[int, int] | None:
        """A name's document and its size, without making a snapshot for each write."""
        writes, base = self._writes, self._updater.snapshot
        if (number := writes.latest(name, len(writes.names))) is not None:
            size = writes.starts[number + 1] - writes.starts[number] - 1
            found = writes.first_document + number, size
        elif fragments := base.pager.run(base.find(name)):
            found = fragments[0].row.id, size_of(fragments)
        else:
            return None
        return found if writes.deleted_size(found[0], len(writes.deleted)) is None else None

    def _commit(self) -> None:
        writes, start, mark = self._writes, self._committed[2], self._writes.mark
        if mark == start:
            return
        self._check_lock()
        size, updater = unsealed_size(writes, mark) - unsealed_size(writes, start), self._updater
        is_old = updater.snapshot.manifest.format_version < FORMAT_VERSION
        self._mark_suspect()
        with Counting(self.io), writing(self.path):
            self._directory.check_state()
            if is_old or size >= min(self.upkeep.backlog, _LARGEST_RECORD):
                latest = Snapshot(updater.snapshot.sealed, writes, mark)
                self.upkeep.seal_at_once(latest, partial(updater.seal, latest, keep_logging=True))
                self._adopt()
            else:
                self._append(start, mark)
        self._uncommitted = []
        self._suspect = False

    def _append(self, start: Mark, mark: Mark) -> None:
        updater, writes = self._updater, self._writes
        if updater.snapshot.manifest.log is None:
            updater.start_a_log()
        path = self._directory.file(str(updater.snapshot.manifest.log))
        if self._log is None or not self._log.is_open_on(path):
            self._close_log()
            if not os.path.exists(path):  # opening would make a log that no manifest names
                raise self._directory.refusal()
            self._log = Appender(path)
        base = updater.snapshot
        for document, size in writes.deleted[start.deletions : mark.deletions]:
            if document < writes.first_document and not base.is_cut(document):
                fragments = base.pager.run(base.fragments(document))
                writes.deleted_texts[document] = base.pager.run(base.read(fragments, 0, size))
        record = writes.record(start, mark)
        if not append_record(self._log, start.log.records, record):
            raise self._directory.refusal()
        writes.end_record(record)
        self._directory.position = writes.mark.log
        self._committed = updater.snapshot.sealed, writes, writes.mark
        self.upkeep.note(*self._committed)

    def _check_lock(self) -> None:
        """A close or a fork can come while a thread waits for its turn, or during a transaction."""
        if not self._directory.is_held:
            raise UsageError(
                f"{self.path}: the store is closed, or was opened by another process, "
                "so this write is not stored; open it again"
            )

    def _mark_suspect(self) -> None:
        self._marked_by = self._turns.holder
        self._suspect = True

    def _reload(self) -> None:
        with writing(self.path):
            self._close_log()
            self._updater.recover()
        self._adopt()
        for block in self._blocks:
            block.was_undone = True
        self._blocks = []
        self._suspect = False

    def _follow(self) -> None:
        self._mark_suspect()
        with Counting(self.io), writing(self.path):
            self._updater.follow(self._writes)
        self._adopt()
        self._suspect = False

    def _adopt(self) -> None:
        snapshot = self._updater.snapshot
        if snapshot.writes is not self._writes:
            self._close_log()
        self._writes, self._latest, self._uncommitted = snapshot.writes, None, []
        self._committed = snapshot.sealed, self._writes, snapshot.mark
        self.upkeep.note(*self._committed)

    def _close_log(self) -> None:
        if self._log is not None:
            self._log.close()
            self._log = None

    def _release(self) -> None:
        self._close_log()
        self._directory.close()


def _create_if_absent(path: str, options: BuildOptions) -> None:
    if is_vacant(path):
        with suppress(IndexExistsError), NewIndex(path, options.with_memory(0)) as new_index:
            new_index.commit()
