"""Locks between processes. Each dies with its process, and none is passed on to a forked child.

The writer's lock on an index is two locks. One is on a regular file, because NFS shares only those
between hosts. The other is on the directory itself, which is all that the first release takes. The
file exists only while its lock is held, or after its holder was killed.
"""

import errno
import fcntl
import os
from contextlib import suppress
from weakref import WeakSet

from extmem.errors import IndexLockedError, StorageError

LOCK_FILE = "extmem.lock"


class Lock:
    """`release` may be repeated after any of its steps, or after any step of taking the lock."""

    def __init__(self) -> None:
        self.is_held = False
        self._descriptors: list[int] = []
        _locks.add(self)

    def release(self) -> None:
        self.is_held = False
        for descriptor in self._descriptors:  # a child that is about to exec may share them
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
        self.forget()

    def forget(self) -> None:
        """Close this process's descriptors, and leave the lock to any other that shares them."""
        self.is_held = False
        while self._descriptors:
            os.close(self._descriptors.pop())

    def __del__(self) -> None:
        if getattr(self, "_descriptors", None):
            self.release()


class WriterLock(Lock):
    """Its descriptors are the directory's, and then the file's."""

    def __init__(self, directory: str) -> None:
        super().__init__()
        self._directory, self._path = directory, os.path.join(directory, LOCK_FILE)
        self._locked: os.stat_result | None = None

    @property
    def is_in_place(self) -> bool:
        """Whether the path still leads to the directory that was locked."""
        try:
            return self._locked is None or os.path.samestat(self._locked, os.stat(self._directory))
        except (FileNotFoundError, NotADirectoryError):
            return False

    def acquire(self, shared: bool = False) -> None:
        """Writers that all ask for a shared lock hold it together."""
        if not self._try(shared):
            self.release()
            raise IndexLockedError(
                f"{self._directory}: another process or Store is writing it; "
                "wait for that to end, or open every Store with shared=True"
            )
        self.is_held = True

    def is_last(self) -> bool:
        """Whether no other shares it. Asking may give up this one's share, so `release` is next."""
        return len(self._descriptors) == 2 and flock(self._descriptors[0]) and self._has_the_file()

    def release(self) -> None:
        self.is_held = False
        with suppress(OSError):  # a file that stays is harmless
            if self.is_last():
                os.unlink(self._path)
        super().release()

    def _try(self, shared: bool) -> bool:
        self._descriptors.append(os.open(self._directory, os.O_RDONLY))
        self._locked = os.fstat(self._descriptors[0])
        if not flock(self._descriptors[0], shared):
            return False
        try:
            self._descriptors.append(
                os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
            )
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise
            if not os.path.exists(self._path):  # a read-only directory, where no commit can succeed
                return True
            self._descriptors.append(os.open(self._path, os.O_RDONLY))  # another user made it
        try:
            return self._has_the_file(shared)
        except OSError as error:
            raise StorageError(
                f"{self._path}: it cannot be locked: {error.strerror}; "
                "write the index on a file system that has locks"
            ) from error

    def _has_the_file(self, shared: bool = False) -> bool:
        """A lock on a file that its last holder has since removed excludes nobody."""
        descriptor = self._descriptors[1]
        with suppress(FileNotFoundError):
            return flock(descriptor, shared) and os.path.samestat(
                os.fstat(descriptor), os.stat(self._path)
            )
        return False


def flock(descriptor: int, shared: bool = False) -> bool:
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


_locks: WeakSet[Lock] = WeakSet()


def _leave_locks_to_the_parent() -> None:
    """A forked child has no right to write, and must not keep a dead parent's lock alive."""
    for lock in list(_locks):
        lock.forget()


os.register_at_fork(after_in_child=_leave_locks_to_the_parent)
