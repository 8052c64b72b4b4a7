"""Working space: temporary files without names, whose bytes are counted, and zeroed arrays."""

import io
import os
import tempfile
from collections.abc import Iterator
from typing import IO, Any, Self

from extmem_storage._buckets import Buckets, ChunkFile, read_ahead, zeroed
from extmem_storage.traffic import SCRATCH, count_read, count_written

__all__ = ["Scratch", "ScratchFile", "counted_file", "temporary_file", "zeroed"]


class ScratchFile:
    """An append-only file that has no name, so not even `kill -9` leaves it behind."""

    def __init__(self, directory: str) -> None:
        self._file = tempfile.TemporaryFile(dir=directory, buffering=0)  # noqa: SIM115
        self.size = 0

    def fileno(self) -> int:
        return self._file.fileno()

    def append(self, data: bytes | bytearray | memoryview) -> None:
        rest = memoryview(data).cast("B")
        while rest:
            written = os.pwrite(self.fileno(), rest, self.size)
            self.size += written
            rest = rest[written:]
            count_written(SCRATCH, written)

    def read(self, offset: int, length: int) -> bytes:
        count_read(SCRATCH, len(data := os.pread(self.fileno(), length, offset)))
        return data

    def read_ahead(self, offset: int, length: int) -> None:
        read_ahead(self.fileno(), offset, length)

    def chunks(self, length: int = 1 << 20) -> Iterator[bytes]:
        return (self.read(offset, length) for offset in range(0, self.size, length))

    def truncate(self, size: int) -> None:
        """Give back the disk space of an end that has been used up."""
        self._file.truncate(size)
        self.size = size

    def close(self) -> None:
        self._file.close()


class Scratch:
    """Makes temporary files in one directory, and closes those still open at the end."""

    def __init__(self, directory: str) -> None:
        self._directory = directory
        self._files: list[ScratchFile] = []

    def file(self) -> ScratchFile:
        self._files.append(ScratchFile(self._directory))
        return self._files[-1]

    def buckets(self, count: int, buffer_bytes: int) -> Buckets:
        return Buckets(ChunkFile(self.file(), buffer_bytes), count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for file in self._files:
            file.close()


def temporary_file(directory: str) -> IO[bytes]:
    """A buffered file without a name."""
    raw = tempfile.TemporaryFile(dir=directory, buffering=0)  # noqa: SIM115
    return io.BufferedRandom(_Counted(raw))


def counted_file(path: str, mode: str) -> IO[bytes]:
    """A temporary file that has a name, since another process needs it. `mode` is "rb" or "xb"."""
    raw = _Counted(io.FileIO(path, mode))
    return io.BufferedReader(raw) if raw.readable() else io.BufferedWriter(raw)


class _Counted(io.RawIOBase):
    def __init__(self, file: io.FileIO) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        count_written(SCRATCH, size := self._file.write(data))
        return size

    def readinto(self, buffer: Any) -> int:
        count_read(SCRATCH, size := self._file.readinto(buffer))
        return size

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return self._file.readable()

    def writable(self) -> bool:
        return self._file.writable()

    def seekable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()
        super().close()
