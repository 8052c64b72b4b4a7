"""Tie each page to its file and its place, which its own checksum cannot do.

Pages are written in runs of 1 MiB. A run's *stamp* is a checksum of all its pages' contents, and is
kept with the resident data. Each page ends in its run's stamp plus its own number, and then in its
checksum. So a sound page of another file, or from elsewhere in this one, is known at once.

Format 1 has no stamps, and keeps every page's checksum resident instead.
"""

from struct import Struct
from typing import NamedTuple

from extmem_storage.checksums import CHECKSUM_BYTES
from extmem_storage.scheduler import Page

STAMP_BYTES = 4
TRAILER_BYTES = STAMP_BYTES + CHECKSUM_BYTES
RUN_BYTES = 1 << 20
_number_at = Struct("<I").unpack_from


def stamp_of_page(run_stamp: int, number: int) -> bytes:
    return (run_stamp + number & 0xFFFF_FFFF).to_bytes(STAMP_BYTES, "little")


class Stamps(NamedTuple):
    table: bytes | bytearray | memoryview
    trailer_bytes: int = TRAILER_BYTES
    """What a page has after its payload. If that is only a checksum, the table is of checksums."""

    def fit(self, number: int, page: Page) -> bool:
        size = len(page)
        (found,) = _number_at(page, size - self.trailer_bytes)
        if self.trailer_bytes == CHECKSUM_BYTES:
            place, added = 4 * number, 0
        else:
            place, added = 4 * (number * size // RUN_BYTES), number
        if place + 4 > len(self.table):
            return False
        return bool(found == _number_at(self.table, place)[0] + added & 0xFFFF_FFFF)
