"""Read a regular file, and make sure that what was read is one version of it.

A file may grow while it is read, as a log does. One that is rewritten is refused. Its size and
times tell the two apart where they can; where they cannot, the bytes are read a second time.
"""

import hashlib
import os
import time
from typing import IO, NamedTuple

from extmem.errors import ChangedError, InputError
from extmem.ingest.streams import CHUNK_BYTES, Chunks, chunks_of
from extmem_storage.checksums import checksum


class FileContent(NamedTuple):
    """A regular file as it was when it was listed. Whoever builds its segment reads it."""

    path: str
    size: int
    modified: int
    inode: int
    changed: int  # its ctime; or 0, if that is so recent that a further change might not show

    @classmethod
    def of(cls, path: str, status: os.stat_result) -> "FileContent":
        changed = 0 if _is_fresh(status) else status.st_ctime_ns
        return cls(path, status.st_size, status.st_mtime_ns, status.st_ino, changed)

    def read(self, offset: int, length: int) -> bytes:
        try:
            descriptor = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
            try:
                data = os.pread(descriptor, length, offset)
                self.check(os.fstat(descriptor))
            finally:
                os.close(descriptor)
        except OSError as error:
            raise unreadable(self.path, error) from None
        if len(data) != length:
            raise self.rewritten()
        return data

    def checksum(self, start: int, stop: int) -> int:
        running = 0
        for at in range(start, stop, CHUNK_BYTES):
            running = checksum(self.read(at, min(CHUNK_BYTES, stop - at)), running)
        return running

    def check(self, now: os.stat_result) -> None:
        """A file that was written to and has not grown cannot merely have been appended to."""
        if now.st_ino != self.inode or (
            now.st_mtime_ns != self.modified and now.st_size <= self.size
        ):
            raise self.rewritten()

    def is_untouched(self, now: os.stat_result) -> bool:
        return (now.st_size, now.st_ctime_ns) == (self.size, self.changed)

    def rewritten(self) -> InputError:
        return ChangedError(
            f"{self.path}: it was rewritten, replaced or cut short during the build; "
            "try again, build from a copy, or pipe it in",
            self.path,
        )


class Excerpt(NamedTuple):
    """A stretch of a file that has been read, and the checksum of what it held then."""

    file: FileContent
    start: int
    stop: int
    checksum: int = 0

    def extended(self, data: bytes) -> "Excerpt":
        return Excerpt(self.file, self.start, self.stop + len(data), checksum(data, self.checksum))

    def confirm(self) -> None:
        """Raise `InputError` unless the file still holds the same."""
        try:
            if not self.file.is_untouched(os.stat(self.file.path)):
                with open(self.file.path, "rb") as file:
                    self.confirm_in(file)
        except FileNotFoundError:
            pass  # each read has checked the file's times, and nothing more can be known
        except OSError as error:
            raise unreadable(self.file.path, error) from None

    def confirm_in(self, file: IO[bytes]) -> None:
        again = Excerpt(self.file, self.start, self.start)
        file.seek(self.start)
        while data := file.read(min(CHUNK_BYTES, self.stop - again.stop)):
            again = again.extended(data)
        if again != self:
            raise self.file.rewritten()


def streamed(file: IO[bytes], listed: FileContent) -> Chunks:
    """The rest of an open regular file. It ends in an error if it was rewritten meanwhile."""
    excerpt = Excerpt(listed, file.tell(), file.tell())
    for chunk in chunks_of(file):
        excerpt = excerpt.extended(chunk)
        listed.check(os.fstat(file.fileno()))
        yield chunk
    listed.check(now := os.fstat(file.fileno()))
    if not listed.is_untouched(now):
        excerpt.confirm_in(file)


def unreadable(path: str, error: OSError) -> InputError:
    message = f"{path}: {error.strerror or error}; correct it or leave it out of the inputs"
    has_gone = isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError)
    return ChangedError(message, path) if has_gone else InputError(message)


def stamp_of(status: os.stat_result) -> list[int] | None:
    """What changes whenever a file does. None for a file that has just changed."""
    if _is_fresh(status):
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def fingerprint(status: os.stat_result) -> str:
    """A hash of a file's stamp, or empty if it has none."""
    stamp = stamp_of(status)
    return hashlib.blake2b(repr(tuple(stamp)).encode(), digest_size=8).hexdigest() if stamp else ""


def _is_fresh(status: os.stat_result) -> bool:
    """Whether it changed within this tick of the file system's clock."""
    tick = 2 * 10**9 if status.st_ctime_ns % 10**9 == 0 else 20 * 10**6
    return time.time_ns() - status.st_ctime_ns < tick
