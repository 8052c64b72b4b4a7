"""An index that is open for writing, one transaction at a time.

Invariants:
1. The manifest and the log that it names are the whole state. A transaction is one record of the
   log; or, once it would pass the threshold, one commit of a segment with a new, empty log.
2. So the log only grows, and stays under the threshold.
3. A transaction is applied to the writes in memory as it goes. Other threads' snapshots end before.
4. Nothing depends on clean-up code running, since Ctrl-C can cut that short too. Instead, each use
   of the store starts by settling what the last one left:
   a. A block that is over, and was not marked as kept, has its writes undone.
   b. The state is marked suspect before the disk is touched, and the mark is cleared last. While
      the mark is there, the state is read again from the disk.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any
from weakref import ref

from extmem.building.directory import UNCOMMITTED, LockedDirectory, writing
from extmem.building.new_index import NewIndex
from extmem.errors import IndexExistsError, StorageError, UsageError
from extmem.format.log import Mark, Writes
from extmem.format.manifest import FORMAT_VERSION
from extmem.interrupts import Watched
from extmem.options import BuildOptions
from extmem.reading.fragments import size_of
from extmem.reading.snapshot import Sealed, Snapshot
from extmem.updating.turns import Block, Turns
from extmem.updating.updater import Updater
from extmem_storage.lmdb_file import Appender
from extmem_storage.record_log import append_record

# What a write counts for beyond its text. It bounds the log's records, which opening must read.
_WRITE_BYTES = 512


class StoreWriter:
    def __init__(self, path: str, seal_at: int) -> None:
        self._directory, self._seal_at = LockedDirectory(path), seal_at
        self._turns = Turns()
        self._blocks: list[Block] = []  # those of the thread whose turn it is, outermost first
        self._log: Appender | None = None
        self._suspect = False
        self._writes = Writes(0)
        self._committed: tuple[Sealed, Writes, Mark]
        self._latest: Snapshot | None = None
        self._uncommitted: list[ref[Snapshot]] = []  # snapshots of the open transaction, in order
        self._oldest = 0  # no document has a lower id

    def open(self, options: BuildOptions, cache_bytes: int, wait: float) -> None:
        """The caller calls `close` if this raises."""
        with writing(self._directory.path):
            _create_if_absent(self._directory.path, options, wait)
            self._directory.lock(wait)
            self._updater = Updater(self._directory, options, cache_bytes)
            self._adopt()

    def snapshot(self) -> Snapshot:
        """What the calling thread may see. It is made only when it is asked for."""
        if self._suspect and self._directory.is_held and self._turns.holder is None:
            with Transaction(self):
                pass
        sealed, writes, mark = self._committed
        if in_transaction := self._turns.is_mine and self._directory.is_held and not self._suspect:
            self._undo_abandoned()
            writes, mark = self._writes, self._writes.mark
        latest = self._latest
        if latest is None or latest.writes is not writes or latest.mark != mark:
            latest = Snapshot(sealed, writes, mark)
            if in_transaction:
                self._uncommitted.append(ref(latest))
            self._latest = latest
        return latest

    def write(self, name: str, text: bytes | None) -> bool:
        """Put a text, or with None delete, and say whether the name was there."""
        with Transaction(self):
            old = self._find(name)
            if old is not None:
                self._writes.delete(*old)
            if text is not None:
                self._writes.put(name, text)
        return old is not None

    def oldest_name(self) -> str | None:
        """Inside a transaction. It does not pass over the same deleted documents twice."""
        self._oldest, name = next(self.snapshot().names(self._oldest), (self._oldest, None))
        return name

    def seal(self, compact: bool = False) -> None:
        with Transaction(self):
            if len(self._blocks) > 1:
                raise UsageError("a store cannot be sealed or compacted inside a transaction")
            self._suspect = True
            with writing(self._directory.path):
                self._seal(compact)
            self._suspect = False

    def close(self) -> None:
        # After a fork, the turn may be that of a thread that is gone.
        if self._directory.is_held and not self._turns.is_mine:
            with Transaction(self, settles=False):
                self._release()
        else:
            self._release()

    def begin(self, block: Block, settles: bool) -> None:
        if settles:
            self._check_lock()
        if self._is_inside_a_change():
            raise UsageError(
                f"{self._directory.path}: a signal handler or a finalizer cannot write in the "
                "middle of another write; set a flag there, and write afterwards"
            )
        if not self._turns.is_mine:
            self._turns.take(block)
        if settles:
            self._check_lock()
            if self._suspect:
                self._reload()
            self._undo_abandoned()
            block.start = self._writes.mark
            self._blocks.append(block)

    def finish(self, block: Block) -> None:
        """Keep the writes of a block whose body came to its end."""
        orphaned = block in self._blocks and self._blocks[0].is_over and not self._blocks[0].is_kept
        if block.was_undone or orphaned:  # a generator or coroutine outlived the outer block
            raise UsageError(
                f"{self._directory.path}: the transaction around this one failed first, "
                "so these writes are not stored; do not await or yield inside a transaction"
            )
        if block not in self._blocks or self._blocks[0].is_kept:
            return
        self._undo_abandoned()
        if block is self._blocks[0]:
            self._commit()
        block.is_kept = True

    def _is_inside_a_change(self) -> bool:
        innermost = self._blocks[-1:] if self._turns.is_mine else []
        return self._turns.has_me_busy or any(b.is_busy and not b.is_over for b in innermost)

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
        self._latest, self._oldest = None, 0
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
        size = writes.starts[-1] + writes.name_bytes[-1] + writes.deleted_bytes[-1]
        size += _WRITE_BYTES * (mark.documents + mark.deletions)
        self._suspect = True
        with writing(self._directory.path):
            manifest = self._updater.snapshot.manifest
            if size >= self._seal_at or manifest.format_version < FORMAT_VERSION:
                self._seal()
            else:
                self._append(start, mark)
        self._uncommitted = []
        self._suspect = False

    def _append(self, start: Mark, mark: Mark) -> None:
        updater, writes = self._updater, self._writes
        if updater.snapshot.manifest.log is None:
            updater.seal(updater.snapshot, keep_logging=True)
        if self._log is None:
            self._log = Appender(self._directory.file(str(updater.snapshot.manifest.log)))
        base = updater.snapshot
        for document, size in writes.deleted[start.deletions : mark.deletions]:
            if document < writes.first_document and not base.is_cut(document):
                fragments = base.pager.run(base.fragments(document))
                writes.deleted_texts[document] = base.pager.run(base.read(fragments, 0, size))
        if not append_record(self._log, start.records, writes.record(start, mark)):
            raise self._directory.overtaken()
        self._directory.records = start.records + 1
        writes.end_record()
        self._committed = updater.snapshot.sealed, writes, writes.mark

    def _seal(self, compact: bool = False) -> None:
        updater, writes = self._updater, self._writes
        self._close_log()
        if writes.mark != Mark():
            updater.seal(Snapshot(updater.snapshot.sealed, writes, writes.mark), keep_logging=True)
            self._adopt()
        try:
            updater.compact() if compact else updater.tidy()
        except StorageError as error:
            raise StorageError(f"{error} (every write so far is stored)") from error
        self._adopt()

    def _check_lock(self) -> None:
        """A close or a fork can come while a thread waits for its turn, or during a transaction."""
        if not self._directory.is_held:
            raise UsageError(
                f"{self._directory.path}: the store is closed, or was opened by another process, "
                "so this write is not stored; open it again"
            )

    def _reload(self) -> None:
        with writing(self._directory.path):
            self._close_log()
            self._updater.recover()
        self._adopt()
        for block in self._blocks:
            block.was_undone = True
        self._blocks = []
        self._suspect = False

    def _adopt(self) -> None:
        snapshot = self._updater.snapshot
        self._writes, self._latest, self._uncommitted, self._oldest = snapshot.writes, None, [], 0
        self._committed = snapshot.sealed, self._writes, snapshot.mark

    def _close_log(self) -> None:
        if self._log is not None:
            self._log.close()
            self._log = None

    def _release(self) -> None:
        self._close_log()
        self._directory.close()


class Transaction(Watched):
    """A `with` block in which the calling thread writes. The outermost one is a transaction.

    `for_user` says that its body is the program's own code, which may begin further blocks.
    """

    def __init__(self, writer: StoreWriter, for_user: bool = False, settles: bool = True) -> None:
        self._writer, self._for_user, self._settles = writer, for_user, settles
        self._block: Block | None = None

    def __enter__(self) -> None:
        if self._block is not None and not self._block.is_over:
            raise UsageError("this transaction has begun already; call transaction() again")
        block = self._block = Block(self._statement())
        try:
            self._writer.begin(block, self._settles)
            block.is_busy = not self._for_user
        except BaseException:
            block.end()
            raise

    def _leave(self, error: BaseException | None) -> None:
        block = self._block
        assert block is not None
        try:
            block.is_busy = True
            if error is None:
                self._writer.finish(block)
        finally:
            block.end()

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """As a decorator, it makes each call of the function a transaction."""

        @wraps(function)
        def in_transaction(*arguments: Any, **keywords: Any) -> Any:
            with Transaction(self._writer, self._for_user):
                return function(*arguments, **keywords)

        return in_transaction


def _create_if_absent(path: str, options: BuildOptions, wait: float) -> None:
    """Anything else that is there, even an unfinished build, may be the only copy of something."""
    if os.path.isdir(path) and not set(os.listdir(path)) <= UNCOMMITTED:
        return
    with suppress(IndexExistsError), NewIndex(path, options.with_memory(0), wait) as new_index:
        new_index.commit()
