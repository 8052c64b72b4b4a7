"""The writer's lock on an index's directory.

It is two locks. One is on a regular file, because NFS shares only those between hosts. The other is
on the directory itself, which is all that the first release takes. The file exists only while its
lock is held, or after its holder was killed.
"""

import errno
import fcntl
import os
import time
from contextlib import suppress
from weakref import WeakSet

from extmem.errors import IndexLockedError, StorageError

LOCK_FILE = "extmem.lock"
_POLL_SECONDS = 0.02


class WriterLock:
    """`release` may be repeated after any of its steps, or after any step of `acquire`."""

    def __init__(self, directory: str) -> None:
        self.is_held = False
        self._directory, self._path = directory, os.path.join(directory, LOCK_FILE)
        self._descriptors: list[int] = []  # the directory's, and then the file's
        _locks.add(self)

    def acquire(self, wait: float) -> None:
        deadline = time.monotonic() + wait
        while not self._try():
            self.release()
            if time.monotonic() >= deadline:
                raise IndexLockedError(
                    f"{self._directory}: another process or Store is writing it; "
                    "wait for that to end"
                )
            time.sleep(_POLL_SECONDS)
        self.is_held = True

    def release(self) -> None:
        self.is_held = False
        with suppress(OSError):  # a file that stays is harmless
            if len(self._descriptors) == 2 and self._holds_the_file():
                os.unlink(self._path)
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

    def _try(self) -> bool:
        self._descriptors.append(os.open(self._directory, os.O_RDONLY))
        if not _flock(self._descriptors[0]):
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
            return self._holds_the_file()
        except OSError as error:
            raise StorageError(
                f"{self._path}: it cannot be locked: {error.strerror}; "
                "write the index on a file system that has locks"
            ) from error

    def _holds_the_file(self) -> bool:
        """A lock on a file that its last holder has since removed excludes nobody."""
        descriptor = self._descriptors[1]
        with suppress(FileNotFoundError):
            return _flock(descriptor) and os.path.samestat(
                os.fstat(descriptor), os.stat(self._path)
            )
        return False


def _flock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


_locks: WeakSet[WriterLock] = WeakSet()


def _leave_locks_to_the_parent() -> None:
    """A forked child has no right to write, and must not keep a dead parent's lock alive."""
    for lock in list(_locks):
        lock.forget()


os.register_at_fork(after_in_child=_leave_locks_to_the_parent)
