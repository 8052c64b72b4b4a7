"""Write the list that `tails.py` describes. A tail's seam travels in its pieces' extras."""

import json
from collections.abc import Iterable, Iterator

from extmem.format.tails import ENTRY
from extmem.ingest.pieces import Piece, extras_of
from extmem.kinds.matcher import SEAM_BYTES


def tail_pieces(
    document: int, offset: int, before: bytes, chunks: Iterable[bytes]
) -> Iterator[Piece]:
    """The first chunk is at least as long as a seam's side, unless it is the only one."""
    held = extras = b""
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
    return ENTRY.pack(*row, first_piece.offset, *map(bytes.fromhex, sides))
