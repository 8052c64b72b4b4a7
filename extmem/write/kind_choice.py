"""`--kind auto`: measure how much of the first input repeats, and then feed it all again."""

import pickle
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple

from extmem.ingest.pieces import Piece
from extmem.kinds.auto import MEASURED_KIND, pick_kind
from extmem.options import BuildOptions
from extmem.structures._distinct import DistinctWindows

_STEP = 1 << 20


class Choice(NamedTuple):
    kind: str
    reason: str
    pieces: Iterator[Piece | None]  # all of them, from the first


def choose_kind(pieces: Iterator[Piece | None], options: BuildOptions, held: IO[bytes]) -> Choice:
    """What it takes from `pieces` waits in `held`, a temporary file."""
    windows, left = DistinctWindows(), options._replace(kind=MEASURED_KIND).segment_capacity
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
    return Choice(*pick_kind(seen, windows.estimate(), left <= 0), again)
