"""A share of the input, as a file that another machine can read.

Each piece is a line of JSON. A file's piece only names the file; any other's bytes follow it.
"""

import json
import os
from collections.abc import Generator

from extmem.ingest.document import exact_json
from extmem.ingest.feed import Feed
from extmem.ingest.files import FileContent
from extmem.ingest.pieces import Piece

_PIECE_BYTES = 1 << 20


def write_share(path: str, feed: Feed, size: int) -> None:
    """Take `size` bytes from the feed, and the empty documents that follow them."""
    end, documents = feed.bytes_taken + size, 0
    with open(path, "xb") as file:
        while (upcoming := feed.peek()) and documents < size:
            room = end - feed.bytes_taken
            if upcoming.length and not room:
                break
            named = isinstance(upcoming.content, FileContent)
            piece = feed.take(room if named else min(room, _PIECE_BYTES))
            documents += piece.is_last
            if isinstance(piece.content, FileContent):
                source = piece.content._replace(path=os.path.abspath(piece.content.path))
                file.write(_line(piece._replace(content=source)))
            else:
                file.write(_line([*piece[:6], None, 0, *piece[8:]]) + piece.read())


def read_share(path: str) -> Generator[Piece, None, None]:
    with open(path, "rb") as file:
        while line := file.readline():
            piece = Piece(*json.loads(line))
            named = piece.content
            content = FileContent(*named) if named else file.read(piece.length)
            yield piece._replace(content=content)


def _line(fields: object) -> bytes:
    return exact_json(fields) + b"\n"
