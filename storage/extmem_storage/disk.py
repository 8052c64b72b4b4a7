"""The one seam to the operating system for writes that must survive a power loss.

Callers go through the module (`disk.rename(...)`), so a test can fail or drop any one step.
"""

import fcntl
import os
from contextlib import suppress
from typing import TYPE_CHECKING

from extmem_storage.traffic import INDEX, count_written

if TYPE_CHECKING:
    import lmdb


def make_directory(path: str) -> None:
    os.mkdir(path)


def create(path: str) -> int:
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)


def write(descriptor: int, data: bytes | bytearray) -> None:
    done = 0
    with memoryview(data) as view:
        while done < len(view):
            done += os.write(descriptor, view[done:])
    count_written(INDEX, done)


def sync(descriptor: int) -> None:
    if hasattr(fcntl, "F_FULLFSYNC"):  # on macOS, fsync leaves the data in the drive's cache
        with suppress(OSError):  # some file systems lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def rename(source: str, target: str) -> None:
    os.replace(source, target)


def sync_directory(path: str) -> None:
    sync_file(path)


def sync_file(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def commit_to_lmdb(
    environment: "lmdb.Environment", items: list[tuple[bytes, bytes]], replace: bool
) -> bool:
    """Without `replace`, a key that is there stops the whole transaction."""
    transaction = None
    try:
        transaction = environment.begin(write=True)
        stored = all(transaction.put(key, value, overwrite=replace) for key, value in items)
        transaction.commit() if stored else transaction.abort()
    except BaseException:
        if transaction is not None:  # or another thread would wait for it for ever
            transaction.abort()
        raise
    return stored


def write_file(path: str, data: bytes) -> None:
    """Write a file and sync its content. Its name is durable once its directory is synced."""
    _write_and_close(create(path), data)


def append_to_file(path: str, data: bytes) -> None:
    _write_and_close(os.open(path, os.O_WRONLY | os.O_APPEND), data)


def replace_file(path: str, data: bytes) -> None:
    """After a crash at any point, `path` holds either all of its old content or all of `data`."""
    write_file(path + ".new", data)
    rename(path + ".new", path)
    sync_directory(os.path.dirname(path))


def _write_and_close(descriptor: int, data: bytes) -> None:
    try:
        write(descriptor, data)
        sync(descriptor)
    finally:
        os.close(descriptor)
