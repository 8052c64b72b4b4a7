"""A local Zarr group, read through mmap."""

import json
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from extmem_storage._mapping import Mapping
from extmem_storage.backends import Blob, Group, PageFile, zarr_layout
from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.errors import damaged
from extmem_storage.record_log import Position, read_records, with_log
from extmem_storage.scheduler import Page, T
from extmem_storage.witness import Witness

# The kernel shortens a longer read-ahead request on devices with small settings.
PREFETCH_BYTES = 128 << 10


class ZarrDirectory:
    """The `Source` of an index that is a local Zarr group."""

    backend = "zarr"
    absence = ""
    file_id = 0

    def __init__(self, directory: str) -> None:
        self.name, self.manifest_name = directory, os.path.join(directory, zarr_layout.METADATA)
        self.manifest = self._read_manifest()

    def again(self) -> None:
        return None

    def is_current(self) -> bool:
        return self._read_manifest() == self.manifest

    def open(self, groups: Sequence[Group]) -> list[tuple[PageFile, Blob]]:
        return [self._open(group) for group in groups]

    def verify(self, group: Group) -> None:
        self._open(group)[0].verify_shard_index()

    def read_log(self, name: str, known: Position) -> list[bytes] | None:
        return read_records(os.path.join(self.name, name), known)

    def witnesses(self, log: str | None, known: Position) -> list[Witness] | None:
        manifest = self.manifest or b""
        own = Witness(self.manifest_name, [(0, len(manifest) + 1, manifest)])
        return with_log(own, log and os.path.join(self.name, log), known)

    def size(self, groups: Sequence[Group]) -> int:
        return len(self.manifest or b"") + sum(map(zarr_layout.group_bytes, groups))

    def _read_manifest(self) -> bytes | None:
        try:
            with open(self.manifest_name, "rb", buffering=0) as file:
                return file.readall()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def _open(self, group: Group) -> tuple["MappedPages", Blob]:
        directory = os.path.join(self.name, group.name)
        for key, expected in zarr_layout.metadata_files(group).items():
            _check_metadata(os.path.join(directory, key), expected)
        pages = MappedPages(os.path.join(directory, zarr_layout.PAGES), *group[1:3])
        path = os.path.join(directory, zarr_layout.BLOB, zarr_layout.BLOB_CHUNK)
        mapping = _map(path, group.blob_bytes + CHECKSUM_BYTES)
        return pages, read_blob(path, mapping, 0, group.blob_bytes)


class MappedPages:
    """A `PageFile` that copies pages out of a mapped file."""

    def __init__(self, directory: str, page_count: int, page_size: int) -> None:
        self.name = os.path.join(directory, zarr_layout.PAGES_CHUNK)
        self.page_count = page_count
        self._page_size = page_size
        self._mapping = _map(self.name, zarr_layout.shard_bytes(page_count, page_size))

    def fetch(self, numbers: Sequence[int]) -> Callable[[], Sequence[Page]]:
        offsets = [number * self._page_size for number in numbers]
        self._mapping.prefetch_pages(offsets, self._page_size, PREFETCH_BYTES)
        return partial(reading, self.name, self._mapping.copy_pages, offsets, self._page_size)

    def verify_shard_index(self) -> None:
        """Check the part of the file that only other Zarr readers use."""
        expected = zarr_layout.shard_index(self.page_count, self._page_size)
        start = self.page_count * self._page_size
        if reading(self.name, self._mapping.read, start, len(expected)) != expected:
            raise damaged(self.name, "the shard index is damaged")


def read_blob(name: str, mapping: Mapping, start: int, size: int) -> Blob:
    """Copy `size` bytes of a mapping, and check them against the checksum that follows."""
    stop = start + size + CHECKSUM_BYTES
    for at in range(start, stop, PREFETCH_BYTES):
        reading(name, mapping.prefetch, at, min(PREFETCH_BYTES, stop - at))
    return Blob.checked(name, reading(name, mapping.read, start, stop - start))


def reading(name: str, read: Callable[[Any, int], T], where: object, length: int) -> T:
    try:
        return read(where, length)
    except OSError as error:
        raise damaged(name, f"a part cannot be read: {error.strerror}") from None


def _check_metadata(path: str, expected: dict[str, Any]) -> None:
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
