"""`--kind auto`: measure how much of the first input repeats, and then feed it all again."""

import pickle
from itertools import chain
from typing import IO, NamedTuple

from extmem.ingest.feed import Pieces
from extmem.ingest.pieces import Batch, Piece
from extmem.kinds.auto import MEASURED_KIND, pick_kind
from extmem.options import BuildOptions
from extmem.structures._distinct import DistinctWindows

_STEP = 1 << 20


class Choice(NamedTuple):
    kind: str
    reason: str
    pieces: Pieces  # all of them, from the first


def choose_kind(pieces: Pieces, options: BuildOptions, held: IO[bytes]) -> Choice:
    """What it takes from `pieces` waits in `held`, a temporary file."""
    windows, left = DistinctWindows(), options._replace(kind=MEASURED_KIND).segment_capacity
    piece: Piece | Batch | None = None
    seen = count = 0
    while left > 0 and (piece := piece or next(filter(None, pieces), None)):
        if isinstance(part := piece, Batch):
            piece, text, documents = None, b"".join(part.texts), len(part.texts)
        else:
            part, piece = part.split(_STEP) if part.length > _STEP else (part, None)
            text, documents = part.read(), part.is_last
            if isinstance(part.content, bytes):
                part = part._replace(content=text, content_offset=0)
        windows.add(text)
        pickle.dump(part, held)
        seen, left, count = seen + len(text), left - len(text) - documents, count + 1
    held.seek(0)
    again = chain((pickle.load(held) for _ in range(count)), [piece] if piece else [], pieces)
    return Choice(*pick_kind(seen, windows.estimate(), left <= 0), again)
