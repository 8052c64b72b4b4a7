"""CRC32C, appended little-endian as Zarr's `crc32c` codec does."""

from collections.abc import Iterable, Sequence

import google_crc32c

from extmem_storage.errors import damaged
from extmem_storage.scheduler import Page

CHECKSUM_BYTES = 4
# The CRC of any data followed by its own CRC. It checks a page without slicing it.
_RESIDUE = 0x48674BC7


def checksum(data: bytes) -> int:
    return int(google_crc32c.value(data))


def sealed(data: bytes) -> bytes:
    return data + checksum(data).to_bytes(CHECKSUM_BYTES, "little")


def checked(name: str, numbers: Sequence[int], pages: Sequence[Page]) -> Sequence[Page]:
    for number, page in zip(numbers, pages, strict=True):
        if google_crc32c.value(page) != _RESIDUE:
            raise damaged(name, f"page {number} fails its checksum")
    return pages


def is_intact(sealed_parts: Iterable[Page]) -> bool:
    running = 0
    for part in sealed_parts:
        running = google_crc32c.extend(running, part)
    return running == _RESIDUE
