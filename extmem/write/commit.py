"""The commit protocol: how a directory goes from one index, or none, to the next.

Invariants:
1. One writer at a time holds the lock, or stores that share it take turns. Readers take none.
2. A segment or log is durable before a manifest names it, and a segment never changes afterwards.
3. The manifest is replaced in one step, so a crash leaves the old index or the new one.
4. What it no longer names is removed only once it is durable. Readers keep their segments mapped.
5. Only names of ours are ever removed, and only from a directory that is ours.
6. A writer commits and removes only while the manifest and the log are those that it last saw. So
   where a file system's locks fail, one of two writers is refused, and nothing of the other's goes.
7. A lock is on a directory, and not on its path. Once the path leads elsewhere, as after a restore
   from a backup, the writer stores and removes nothing more.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from extmem._util.interrupts import Closing
from extmem.errors import (
    CorruptIndexError,
    ExtmemError,
    IndexLockedError,
    NotAnIndexError,
    StorageError,
    UsageError,
)
from extmem.format.manifest import LEDGER_NAME, LOG_NAME, SEGMENT_NAME, Manifest
from extmem.write.lock import LOCK_FILE, WriterLock
from extmem_storage import disk
from extmem_storage.backends import Source, State
from extmem_storage.backends.lmdb_environment import DATA_FILE, LmdbEnvironment
from extmem_storage.backends.local import TARGETS, local_source
from extmem_storage.backends.zarr_layout import METADATA
from extmem_storage.record_log import START, Position, read_records

_UNCOMMITTED = {f"{METADATA}.new", f"{DATA_FILE}.new", LOCK_FILE}
_TEMPORARY = r"extmem-build\.jsonl(\.new)?|(zarr\.json|data\.mdb)\.new|share-[0-9a-f]{16}"
WORK = "extmem-work"
"""The folder of a store's further locks, and of the segments that it has not yet committed."""
_OURS = f"{SEGMENT_NAME}|{LEDGER_NAME}|{LOG_NAME}|{_TEMPORARY}|{WORK}"


class LockedDirectory(Closing):
    """Making one does nothing, so that a `with` can begin before there is a lock to lose."""

    def __init__(self, path: str, spared: Iterable[str] = ()) -> None:
        """`spared` are names that are no leftovers, though the manifest lacks them."""
        self.path, self.created, self._spared = path, False, set(spared)
        self.position = START
        """How far this writer knows the log to go."""
        self._lock = WriterLock(path)
        self._manifest: bytes | None = None
        self._log: str | None = None

    def lock(self, create: bool = False, shared: bool = False) -> None:
        if create and not os.path.lexists(self.path):
            self.created = True
            _make_directory(self.path)
        if not os.path.isdir(self.path):
            missing = NotAnIndexError(f"{self.path}: no such index")
            raise not_ours(self.path) if create else missing
        self._lock.acquire(shared)

    @property
    def is_held(self) -> bool:
        return self._lock.is_held

    def close(self) -> None:
        with suppress(OSError):
            if self._spared and self.is_held and self._lock.is_last():
                for name in self._spared:
                    self.remove(name)
        self._lock.release()

    def start_from(self, manifest: bytes | None, log: str | None, position: Position) -> None:
        """Note the state that this writer has read, which its next commit replaces."""
        self._manifest, self._log, self.position = manifest, log, position

    def check_place(self) -> None:
        if not self._lock.is_in_place:
            raise self.refusal()

    def check_state(self) -> None:
        """Raise unless the files are still those that this writer has read."""
        if not self._lock.is_in_place or not self._is_as_read(self._source()):
            raise self.refusal()

    def refusal(self) -> ExtmemError:
        """Why a change cannot be stored, once the files have been found to be others."""
        source = self._source()
        if not os.path.isdir(self.path) or (self._manifest and source and not source.manifest):
            what, remedy = "moved or deleted", "open it where it is now"
        elif not self._lock.is_in_place:
            what, remedy = "replaced by another directory", "open it again"
        else:
            return IndexLockedError(
                f"{self.path}: its files were restored from a copy, or another writer changed them "
                "in spite of the lock, so this change is not stored; try again, and write from "
                "one host or from a file system whose locks all hosts share"
            )
        return StorageError(
            f"{self.path}: it was {what} while it was open for writing, "
            f"so this change is not stored; {remedy}"
        )

    def commit(
        self, manifest: Manifest, backend: str, keep: Iterable[str] = (), purge: bool = False
    ) -> None:
        """New segments lie in the directory as Zarr groups. `purge` leaves no trace of old ones."""
        if not self.is_held:
            raise UsageError(f"{self.path}: it was closed, so this change is not stored")
        self.check_place()
        old, target = self._source(), TARGETS[backend]
        needed = [group.name for group in manifest.groups if not target.holds(old, group)]
        if not self._is_as_read(old) or not all(os.path.isdir(self.file(n)) for n in needed):
            raise self.refusal()
        state = State(manifest.to_bytes(), manifest.groups, manifest.format_version < 3)
        target.commit(self.path, old, state, purge)
        self.check_place()
        position = self.position if manifest.log == self._log else START
        self.start_from(manifest.to_bytes(), manifest.log, position)
        self.remove_leftovers([*keep, *files_of(manifest, backend)])

    def sync(self) -> None:
        disk.sync_directory(self.path)

    def remove_leftovers(self, keep: Iterable[str]) -> None:
        names = set(os.listdir(self.path))
        if not self.is_held or not self._is_as_read(self._source()):
            return
        for name in names - set(keep) - self._spared:
            if is_ours(name) or (
                name == DATA_FILE and METADATA in names and self._had_lmdb_index()
            ):
                self.remove(name)

    def _source(self) -> Source | None:
        try:
            return local_source(self.path)
        except CorruptIndexError:  # then it is being overwritten
            return None

    def _is_as_read(self, source: Source | None) -> bool:
        if (source and source.manifest) != self._manifest:
            return False
        return not self._log or read_records(self.file(self._log), self.position) == []

    def _had_lmdb_index(self) -> bool:
        try:
            return LmdbEnvironment(self.path).manifest is not None
        except (CorruptIndexError, OSError):
            return False

    def remove(self, name: str) -> None:
        """What cannot be removed now is harmless, and the next write tries again."""
        with suppress(OSError):
            if not self._lock.is_in_place:
                return
            if os.path.isdir(self.file(name)):
                shutil.rmtree(self.file(name))
            else:
                os.unlink(self.file(name))

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)


def files_of(manifest: Manifest, backend: str) -> list[str]:
    groups = [group.name for group in manifest.groups] if TARGETS[backend].keeps_groups else []
    return [*groups, manifest.log or METADATA]


def is_vacant(path: str) -> bool:
    """Anything else that is there, even an unfinished build, may be the only copy of something."""
    try:
        return set(os.listdir(path)) <= _UNCOMMITTED
    except OSError:  # taking the lock will say what is wrong
        return not os.path.isdir(path)


def is_ours(name: str) -> bool:
    return re.fullmatch(_OURS, name) is not None


def not_ours(path: str) -> NotAnIndexError:
    return NotAnIndexError(
        f"{path}: it exists and is not an extmem index, so it is never overwritten; "
        "choose another path"
    )


@contextmanager
def writing(path: str, remedy: str = "mend that and try again") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise StorageError(f"{path}: cannot write the index: {cause}; {remedy}") from error


def _make_directory(directory: str) -> None:
    parent = os.path.dirname(directory)
    if not os.path.isdir(parent):
        raise NotAnIndexError(f"{directory}: {parent} is not a directory; create it first")
    with suppress(FileExistsError):  # another writer was first: the lock decides
        disk.make_directory(directory)
    disk.sync_directory(parent)
