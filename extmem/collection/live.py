"""An index that is open for writing, one transaction at a time.

Invariants:
1. The manifest and the log that it names are the whole state. A transaction is one record of the
   log; or, once it would pass the threshold, one commit of a segment with a new, empty log.
2. So the log only grows, and stays under the threshold.
3. A transaction is applied to the writes in memory as it goes. Other threads' snapshots end before.
4. After a failure, the state is read again from the disk before the next write.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from extmem.collection.directory import UNCOMMITTED, LockedDirectory, writing
from extmem.collection.snapshot import Snapshot, size_of
from extmem.collection.transaction import Transaction
from extmem.collection.updater import Updater
from extmem.collection.writes import Mark, Writes
from extmem.errors import ExtmemError, IndexExistsError, StorageError, UsageError
from extmem.options import BuildOptions
from extmem_storage.lmdb_file import Appender
from extmem_storage.record_log import append_record

# What a write counts for beyond its text. It bounds the log's records, which opening must read.
_WRITE_BYTES = 512


class LiveIndex:
    def __init__(
        self, path: str, options: BuildOptions, cache_bytes: int, seal_at: int, wait: float
    ) -> None:
        self._seal_at = seal_at
        self._turn = threading.RLock()
        self._writer: tuple[int, int] | None = None  # the thread that is in a transaction
        self._log: Appender | None = None
        self._stale = False
        self._latest: Snapshot
        with writing(path):
            _create_if_absent(path, options, wait)
            self._directory = LockedDirectory(path, False, wait)
            try:
                self._updater = Updater(self._directory, options, cache_bytes)
                self._adopt()
            except BaseException:
                self._directory.close()
                raise

    def snapshot(self) -> Snapshot:
        """What the calling thread may see. It is made only when it is asked for."""
        sealed, writes, mark = self._committed
        if self._writer == _this_thread():
            writes, mark = self._writes, self._writes.mark
        latest = self._latest
        if latest.writes is not writes or latest.mark != mark:
            latest = self._latest = Snapshot(sealed, writes, mark)
        return latest

    def write(self, name: str, text: bytes | None) -> bool:
        """Put a text, or with None delete, and say whether the name was there."""
        with self.transaction():
            old = self._find(name)
            if old is not None:
                self._writes.deleted.append(old)
                self._deleted.add(old[0])
            if text is not None:
                self._writes.put(name, text)
        return old is not None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._in_turn():
            outer, start = self._writer, self._writes.mark
            self._writer = _this_thread()
            try:
                yield
            except BaseException:
                if self._writes.mark != start:
                    self._take(self._writes.up_to(start))
                raise
            finally:
                self._writer = outer
            if outer is None and self._writes.mark != start:
                self._commit(start)

    def seal(self, compact: bool = False) -> None:
        with self._in_turn():
            if self._writer is not None:
                raise UsageError("a store cannot be sealed or compacted inside a transaction")
            with self._recovering():
                self._seal(compact)

    def close(self) -> None:
        if self._directory.is_held:  # after a fork, the turn may be that of a thread that is gone
            with self._turn:
                self._close_log()
                self._directory.close()

    def _find(self, name: str) -> tuple[int, int] | None:
        """A name's document and its size, without making a snapshot for each write."""
        writes, base = self._writes, self._updater.snapshot
        if versions := writes.versions.get(name):
            number = versions[-1]
            found = (
                writes.first_document + number,
                writes.starts[number + 1] - writes.starts[number] - 1,
            )
        elif fragments := base.pager.run(base.find(name)):
            found = fragments[0].row.id, size_of(fragments)
        else:
            return None
        return None if found[0] in self._deleted else found

    def _commit(self, start: Mark) -> None:
        self._check_lock()
        writes, mark = self._writes, self._writes.mark
        size = (
            writes.starts[-1] + writes.name_bytes + _WRITE_BYTES * (mark.documents + mark.deletions)
        )
        with self._recovering():
            if size >= self._seal_at:
                self._seal()
                return
            if self._updater.snapshot.manifest.log is None:
                self._updater.seal(self._updater.snapshot, keep_logging=True)
            if self._log is None:
                self._log = Appender(self._directory.file(str(self._updater.snapshot.manifest.log)))
            append_record(self._log, start.records, writes.record(start, mark))
            writes.end_record()
            self._committed = self._updater.snapshot.sealed, writes, writes.mark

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

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        self._check_lock()
        with self._turn:
            self._check_lock()
            if self._stale:
                self._reload()
            yield

    def _check_lock(self) -> None:
        """A close or a fork can come while a thread waits for its turn, or during a transaction."""
        if not self._directory.is_held:
            raise UsageError(
                f"{self._directory.path}: the store is closed, or was opened by another process, "
                "so this write is not stored; open it again"
            )

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        try:
            with writing(self._directory.path):
                yield
        except BaseException:
            self._stale = True
            with suppress(ExtmemError):
                self._reload()
            raise

    def _reload(self) -> None:
        self._close_log()
        self._updater.reload()
        self._adopt()
        self._stale = False

    def _adopt(self) -> None:
        self._latest = snapshot = self._updater.snapshot
        self._take(snapshot.writes.up_to(snapshot.mark))  # without what was rolled back
        self._committed = snapshot.sealed, self._writes, snapshot.mark

    def _take(self, writes: Writes) -> None:
        self._writes, self._deleted = writes, {document for document, _ in writes.deleted}

    def _close_log(self) -> None:
        log, self._log = self._log, None
        if log is not None:
            log.close()


def _this_thread() -> tuple[int, int]:
    return os.getpid(), threading.get_ident()


def _create_if_absent(path: str, options: BuildOptions, wait: float) -> None:
    """Anything else that is there, even an unfinished build, may be the only copy of something."""
    if os.path.isdir(path) and not set(os.listdir(path)) <= UNCOMMITTED:
        return
    with suppress(IndexExistsError), Transaction(path, options, wait) as transaction:
        transaction.commit()
