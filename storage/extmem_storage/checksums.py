"""CRC32C, appended little-endian as Zarr's `crc32c` codec does."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

import google_crc32c

from extmem_storage.errors import damaged
from extmem_storage.scheduler import Page
from extmem_storage.traffic import INDEX, count_read

CHECKSUM_BYTES = 4
# The CRC of any data followed by its own CRC. It checks a page without slicing it.
_RESIDUE = 0x48674BC7


def _extend_in_python(running: int, data: Page) -> int:
    return int(google_crc32c.extend(running, bytes(data)))


# Where the library has no compiled part, it iterates over what it is given, which a page cannot do.
_extend = google_crc32c.extend if google_crc32c.implementation == "c" else _extend_in_python


def checksum(data: Page, running: int = 0) -> int:
    """`running` is the checksum of whatever came before the data."""
    return int(_extend(running, data))


def checksums(parts: Iterable[bytes], running: Iterable[int]) -> Iterator[int]:
    """The same for many."""
    return map(_extend, running, parts)


def are_intact(parts: Iterable[bytes]) -> Iterator[bool]:
    return map(_RESIDUE.__eq__, checksums(parts, repeat(0)))


def with_checksum(data: bytes) -> bytes:
    return data + checksum(data).to_bytes(CHECKSUM_BYTES, "little")


def checked(name: str, numbers: Sequence[int], pages: Sequence[Page]) -> Sequence[Page]:
    """Every page that is read comes through here."""
    count_read(INDEX, sum(map(len, pages)))
    for number, page in zip(numbers, pages, strict=True):
        if _extend(0, page) != _RESIDUE:
            raise damaged(name, f"page {number} fails its checksum")
    return pages


def is_intact(parts: Iterable[Page]) -> bool:
    running = 0
    for part in parts:
        running = _extend(running, part)
    return running == _RESIDUE
