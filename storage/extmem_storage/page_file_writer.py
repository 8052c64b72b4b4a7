"""Write page files and blobs, durably, as Zarr arrays."""

import json
import os
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from extmem_storage import disk
from extmem_storage._mapping import start_writing_back
from extmem_storage.backends import zarr_layout
from extmem_storage.checksums import CHECKSUM_BYTES, checksum, with_checksum
from extmem_storage.scheduler import Page
from extmem_storage.stamps import RUN_BYTES, STAMP_BYTES, TRAILER_BYTES, stamp_of_page

_WRITE_BACK_BYTES = 16 << 20


class PageFileWriter:
    """Append pages to a new page file, one named component after another."""

    def __init__(self, directory: str, page_size: int) -> None:
        self.page_size = page_size
        self.payload_size = page_size - TRAILER_BYTES
        self.page_count = 0
        self.extents: dict[str, tuple[int, int, int]] = {}
        """For each component: its first page, its pages, and its bytes less the pages' padding."""
        self.stamps = bytearray()
        """The table of `Stamps`. It is whole after `finish`."""
        self._used = 0
        self._directory = directory
        self._component_start = 0
        self._partial = b""
        self._run: list[bytes] = []  # the payloads that wait for their stamp
        disk.make_directory(directory)
        self._descriptor = disk.create(os.path.join(directory, zarr_layout.PAGES_CHUNK))

    def add_page(self, payload: bytes) -> None:
        """Append one page, padded with zeros."""
        if len(payload) > self.payload_size:
            raise ValueError(f"{len(payload)} bytes do not fit a page of {self.page_size}")
        self._run.append(payload.ljust(self.payload_size, b"\0"))
        self.page_count += 1
        self._used += len(payload.rstrip(b"\0"))
        if len(self._run) * self.page_size == RUN_BYTES:
            self._end_run()

    def copy_pages(self, pages: Sequence[Page]) -> None:
        """Append whole pages of another file, to a file that takes no others."""
        disk.write(self._descriptor, b"".join(pages))
        self.page_count += len(pages)

    def add_pages(self, payloads: Iterable[bytes]) -> None:
        for payload in payloads:
            self.add_page(payload)

    def add_bytes(self, data: bytes) -> None:
        """Append to a component that is a stream of bytes, which straddles pages."""
        data = self._partial + data
        whole = len(data) - len(data) % self.payload_size
        for start in range(0, whole, self.payload_size):
            self.add_page(data[start : start + self.payload_size])
        self._partial = data[whole:]

    def end_component(self, name: str) -> None:
        """Name the pages written since the last component ended."""
        if self._partial:
            self.add_page(self._partial)
            self._partial = b""
        first = self._component_start
        self.extents[name] = (first, self.page_count - first, self._used)
        self._component_start, self._used = self.page_count, 0

    def finish(self) -> None:
        if self._run:
            self._end_run()
        disk.write(self._descriptor, zarr_layout.shard_index(self.page_count, self.page_size))
        disk.sync(self._descriptor)
        self.close()
        _write_metadata(
            self._directory, zarr_layout.pages_metadata(self.page_count, self.page_size)
        )

    def close(self) -> None:
        if self._descriptor >= 0:
            descriptor, self._descriptor = self._descriptor, -1
            os.close(descriptor)

    def _end_run(self) -> None:
        payloads, self._run, parts = self._run, [], list[bytes]()
        sums = list(map(checksum, payloads))
        run_stamp = checksum(array("I", sums).tobytes())
        self.stamps += run_stamp.to_bytes(STAMP_BYTES, "little")
        for at, payload in enumerate(payloads):
            stamp = stamp_of_page(run_stamp, self.page_count - len(payloads) + at)
            parts += payload, stamp, checksum(stamp, sums[at]).to_bytes(CHECKSUM_BYTES, "little")
        disk.write(self._descriptor, b"".join(parts))
        if self.page_count * self.page_size % _WRITE_BACK_BYTES == 0:
            start_writing_back(self._descriptor)


def finish_group(directory: str, blob: bytes) -> None:
    """Add the blob to a directory that has its page file. After this, the group is durable."""
    array = os.path.join(directory, zarr_layout.BLOB)
    disk.make_directory(array)
    disk.write_file(os.path.join(array, zarr_layout.BLOB_CHUNK), with_checksum(blob))
    _write_metadata(array, zarr_layout.blob_metadata(len(blob)))
    _write_metadata(directory, zarr_layout.group_metadata({}))
    disk.sync_directory(os.path.dirname(directory))


def _write_metadata(directory: str, metadata: dict[str, Any]) -> None:
    """Complete a Zarr array or group: after this, all that it holds is durable."""
    disk.write_file(os.path.join(directory, zarr_layout.METADATA), json.dumps(metadata).encode())
    disk.sync_directory(directory)
