"""The resident list of a tail segment, which holds the new ends of documents that have grown.

A tail keeps its document's id, and has no name. For each tail the section `tails` has its row, its
offset in its document, and its *seam*: some text on both sides of its start. Most searches can tell
from the seam that no match crosses it, and so read nothing for it.
"""

import json
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from extmem.ingest.pieces import Piece, extras_of
from extmem_storage.errors import MalformedData

SECTION = "tails"
SEAM_BYTES = 64  # on each side
_ENTRY = struct.Struct(f"<6Q{SEAM_BYTES + 1}p{SEAM_BYTES + 1}p")


class Seam(NamedTuple):
    """Each side is shorter only if it is all there is. Both are empty if they are not known."""

    before: bytes
    after: bytes


def tail_pieces(
    document: int, offset: int, before: bytes, chunks: Iterable[bytes]
) -> Iterator[Piece]:
    """The first chunk is at least as long as a seam's side, unless it is the only one."""
    held, extras = b"", ""
    for chunk in chunks:
        if held:
            yield Piece(document, "", extras, offset, len(held), False, held, 0)
        extras = extras or extras_of(at=offset, seam=[before.hex(), chunk[:SEAM_BYTES].hex()])
        offset, held = offset + len(held), chunk
    yield Piece(document, "", extras, offset, len(held), True, held, 0)


def entry_of(row: tuple[int, ...], first_piece: Piece) -> bytes:
    """A tail that a segment's end has cut has a second part, whose seam is not known."""
    extras = json.loads(first_piece.extras)
    sides = extras["seam"] if extras["at"] == first_piece.offset else ("", "")
    return _ENTRY.pack(*row, first_piece.offset, *map(bytes.fromhex, sides))


def entries_in(section: bytes | memoryview) -> Iterator[tuple[list[int], int, Seam]]:
    """Each tail's row, offset and seam."""
    if len(section) % _ENTRY.size:
        raise MalformedData("the list of tails has the wrong size")
    for *row, offset, before, after in _ENTRY.iter_unpack(section):
        yield row, offset, Seam(before, after)
