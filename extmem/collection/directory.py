"""The commit protocol: how a directory goes from one index, or none, to the next.

Invariants:
1. One writer at a time holds the lock on the directory. Readers take none.
2. A segment or log is durable before a manifest names it, and a segment never changes afterwards.
3. The manifest is replaced in one step, so a crash leaves the old index or the new one.
4. What it no longer names is removed only once it is durable. Readers keep their segments mapped.
5. Only names of ours are ever removed, and only from a directory that is ours.
"""

import fcntl
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from weakref import WeakSet

from extmem.collection.manifest import LOG_NAME, SEGMENT_NAME, Manifest
from extmem.collection.sources import local_source
from extmem.errors import CorruptIndexError, IndexLockedError, NotAnIndexError, StorageError
from extmem_storage import disk
from extmem_storage.backends import lmdb_environment
from extmem_storage.backends.lmdb_environment import DATA_FILE, LmdbEnvironment
from extmem_storage.backends.mapped import ZarrDirectory
from extmem_storage.backends.zarr_layout import METADATA

UNCOMMITTED = {f"{METADATA}.new", f"{DATA_FILE}.new"}
_TEMPORARY = r"extmem-build\.jsonl(\.new)?|(zarr\.json|data\.mdb)\.new|share-[0-9a-f]{16}"
_OURS = f"{SEGMENT_NAME}|{LOG_NAME}|{_TEMPORARY}"
_POLL_SECONDS = 0.02


class LockedDirectory:
    def __init__(self, path: str, create: bool, wait: float = 0) -> None:
        self.path, self.created = path, create and not os.path.lexists(path)
        if self.created:
            _make_directory(path)
        if not os.path.isdir(path):
            raise not_ours(path) if create else NotAnIndexError(f"{path}: no such index")
        self._lock = os.open(path, os.O_RDONLY)
        _open_directories.add(self)
        deadline = time.monotonic() + wait
        try:
            while not self._try_lock():
                if time.monotonic() >= deadline:
                    raise IndexLockedError(
                        f"{path}: another process or Store is writing it; wait for that to end"
                    )
                time.sleep(_POLL_SECONDS)
        except BaseException:
            self.close()
            raise

    def _try_lock(self) -> bool:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    @property
    def is_held(self) -> bool:
        return self._lock >= 0

    def close(self, unlock: bool = True) -> None:
        descriptor, self._lock = self._lock, -1
        if descriptor >= 0:
            if unlock:  # a child that is about to exec may still share the descriptor
                fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def __del__(self) -> None:
        if hasattr(self, "_lock"):
            self.close()

    def commit(
        self, manifest: Manifest, backend: str, keep: Iterable[str] = (), purge: bool = False
    ) -> None:
        """New segments lie in the directory as Zarr groups. `purge` leaves no trace of old ones."""
        if backend == "zarr":
            disk.replace_file(self.file(METADATA), manifest.to_bytes())
        else:
            old = None
            with suppress(CorruptIndexError):  # then it is being overwritten
                old = local_source(self.path)
            lmdb_environment.commit(
                self.path,
                manifest.to_bytes(),
                manifest.groups,
                ZarrDirectory(self.path),
                old if isinstance(old, LmdbEnvironment) else None,
                purge,
            )
            if os.path.exists(self.file(METADATA)):
                os.unlink(self.file(METADATA))
                self.sync()
        self.remove_leftovers([*keep, *files_of(manifest, backend)])

    def sync(self) -> None:
        disk.sync_directory(self.path)

    def remove_leftovers(self, keep: Iterable[str]) -> None:
        names = set(os.listdir(self.path))
        for name in names - set(keep):
            if is_ours(name) or (
                name == DATA_FILE and METADATA in names and self._had_lmdb_index()
            ):
                self.remove(name)

    def _had_lmdb_index(self) -> bool:
        try:
            return LmdbEnvironment(self.path).manifest is not None
        except (CorruptIndexError, OSError):
            return False

    def remove(self, name: str) -> None:
        """What cannot be removed now is harmless, and the next write tries again."""
        with suppress(OSError):
            if os.path.isdir(self.file(name)):
                shutil.rmtree(self.file(name))
            else:
                os.unlink(self.file(name))

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)


_open_directories: WeakSet[LockedDirectory] = WeakSet()


def _leave_locks_to_the_parent() -> None:
    """A forked child has no right to write, and must not keep a dead parent's lock alive."""
    for directory in list(_open_directories):
        directory.close(unlock=False)


os.register_at_fork(after_in_child=_leave_locks_to_the_parent)


def files_of(manifest: Manifest, backend: str) -> list[str]:
    segments = [entry.name for entry in manifest.segments] if backend == "zarr" else []
    return [*segments, manifest.log or METADATA]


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
