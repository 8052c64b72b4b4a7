"""The resident list of a tail segment, which holds the new ends of documents that have grown.

A tail keeps its document's id, and has no name. For each tail the section `tails` has its row, its
offset in its document, and its *seam*: some text on both sides of its start. Most searches can tell
from the seam that no match crosses it, and so read nothing for it.
"""

import struct
from collections.abc import Iterator

from extmem.kinds.matcher import SEAM_BYTES, Seam
from extmem_storage.errors import MalformedData

SECTION = "tails"
ENTRY = struct.Struct(f"<6Q{SEAM_BYTES + 1}p{SEAM_BYTES + 1}p")


def entries_in(section: bytes | memoryview) -> Iterator[tuple[list[int], int, Seam]]:
    """Each tail's row, offset and seam."""
    if len(section) % ENTRY.size:
        raise MalformedData("the list of tails has the wrong size")
    for *row, offset, before, after in ENTRY.iter_unpack(section):
        yield row, offset, Seam(before, after)
