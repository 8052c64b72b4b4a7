"""Local Zarr arrays, read through mmap."""

import json
import os
from collections.abc import Callable, Sequence
from typing import Any

from extmem_storage._mapping import Mapping
from extmem_storage.backends import zarr_layout
from extmem_storage.checksums import CHECKSUM_BYTES, is_intact
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Page, T

# The kernel shortens a longer read-ahead request on devices with small settings.
_PREFETCH_BYTES = 128 << 10


class MappedPages:
    """A page file. It implements `PageFile`."""

    def __init__(self, directory: str, page_count: int, page_size: int) -> None:
        check_metadata(directory, zarr_layout.pages_metadata(page_count, page_size))
        self.name = os.path.join(directory, zarr_layout.PAGES_CHUNK)
        self.page_count = page_count
        self._page_size = page_size
        self._mapping = _map(self.name, zarr_layout.shard_bytes(page_count, page_size))

    def prefetch(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            self._mapping.prefetch(number * self._page_size, self._page_size)

    def read(self, numbers: Sequence[int]) -> Sequence[Page]:
        return _reading(self.name, self._mapping.read_pages, numbers, self._page_size)

    def verify_shard_index(self) -> None:
        """Check the part of the file that only other Zarr readers use."""
        expected = zarr_layout.shard_index(self.page_count, self._page_size)
        start = self.page_count * self._page_size
        if _reading(self.name, self._mapping.read, start, len(expected)) != expected:
            raise damaged(self.name, "the shard index is damaged")


class MappedBlob:
    """Bytes that are checked once and then used where they lie."""

    def __init__(self, directory: str, size: int) -> None:
        check_metadata(directory, zarr_layout.blob_metadata(size))
        self.name = os.path.join(directory, zarr_layout.BLOB_CHUNK)
        self._mapping = _map(self.name, size + CHECKSUM_BYTES)
        self.verify()
        self.data = self._mapping.view()[:size]
        self.checksum = int.from_bytes(self._mapping.view()[size:], "little")

    def verify(self) -> None:
        size = self._mapping.size
        parts = [(at, min(_PREFETCH_BYTES, size - at)) for at in range(0, size, _PREFETCH_BYTES)]
        for part in parts:
            self._mapping.prefetch(*part)
        if not is_intact(_reading(self.name, self._mapping.read, *part) for part in parts):
            raise damaged(self.name, "the file fails its checksum")

    def release(self) -> None:
        """Take the blob out of the RSS until it is next used."""
        self._mapping.release()


def check_metadata(directory: str, expected: dict[str, Any]) -> None:
    path = os.path.join(directory, zarr_layout.METADATA)
    with open(_open(path), "rb") as file:
        try:
            intact = json.loads(file.read(1 << 16)) == expected
        except (ValueError, RecursionError):
            intact = False
    if not intact:
        raise damaged(path, "the file is cut short or damaged")


def _open(path: str) -> int:
    try:
        return os.open(path, os.O_RDONLY)
    except (FileNotFoundError, NotADirectoryError):
        raise damaged(path, "the file is missing") from None


def _map(path: str, size: int) -> Mapping:
    descriptor = _open(path)
    try:
        found = os.fstat(descriptor).st_size
        if found != size:
            raise damaged(path, f"the file has {found} bytes instead of {size}")
        return Mapping(descriptor, size)
    finally:
        os.close(descriptor)


def _reading(path: str, read: Callable[[Any, int], T], where: object, length: int) -> T:
    try:
        return read(where, length)
    except OSError as error:
        raise damaged(path, f"a part cannot be read: {error.strerror}") from None
