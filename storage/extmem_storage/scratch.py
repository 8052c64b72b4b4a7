"""A builder's working space: temporary files without names, and large zeroed arrays."""

import os
import tempfile
from collections.abc import Iterator
from typing import Self

from extmem_storage._buckets import Buckets, ChunkFile, read_ahead, zeroed

__all__ = ["Scratch", "ScratchFile", "zeroed"]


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

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self.fileno(), length, offset)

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
