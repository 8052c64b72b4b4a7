"""`--kind auto`: look at as much input as one `lz77` segment would hold, and pick a kind.

Copies further apart than that would fall into different segments, and save nothing.
"""

import pickle
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple

from extmem.ingest.pieces import Piece
from extmem.kinds import segment_capacity
from extmem.options import BuildOptions
from extmem.sizes import format_size
from extmem.structures._distinct import DistinctWindows

# `lz77` counts by finding every occurrence. That pays once it is several times smaller.
_MOST_NEW = 0.2
_STEP = 1 << 20


class Choice(NamedTuple):
    kind: str
    reason: str
    pieces: Iterator[Piece | None]  # all of them, from the first


def choose_kind(pieces: Iterator[Piece | None], options: BuildOptions, held: IO[bytes]) -> Choice:
    """What it takes from `pieces` waits in `held`, a temporary file."""
    windows, left = DistinctWindows(), segment_capacity(options._replace(kind="lz77"))
    piece, seen, count = None, 0, 0
    while left > 0 and (piece := piece or next(filter(None, pieces), None)):
        part, piece = piece.split(_STEP) if piece.length > _STEP else (piece, None)
        windows.add(text := part.read())
        if isinstance(part.content, bytes):
            part = part._replace(content=text, content_offset=0)
        pickle.dump(part, held)
        seen, left, count = seen + len(text), left - len(text) - part.is_last, count + 1
    held.seek(0)
    again = chain((pickle.load(held) for _ in range(count)), [piece] if piece else [], pieces)

    if not seen:
        return Choice("lz78", "chose lz78: there is no text to measure", again)
    new = min(windows.estimate() / seen, 1)
    kind, relation = ("lz77", "at most") if new <= _MOST_NEW else ("lz78", "over")
    measure = f"{new:.1%} of the first {format_size(seen)} is new text"
    reason = f"chose {kind}: {measure}, which is {relation} {_MOST_NEW:.0%}"
    if left <= 0 and kind == "lz78":
        reason += "; with more memory, a segment could hold copies that lie further apart"
    return Choice(kind, reason, again)
