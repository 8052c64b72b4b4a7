"""A share of the input, as a file that another machine can read.

Each piece or batch is a line of JSON, which its bytes follow. A file's piece only names the file.
"""

import json
from collections.abc import Generator

from extmem.ingest.document import exact_json
from extmem.ingest.feed import Feed
from extmem.ingest.file_finder import for_another_process
from extmem.ingest.files import FileContent
from extmem.ingest.pieces import Batch, Piece
from extmem_storage.scratch import counted_file

_PIECE_BYTES = 1 << 20
_AFTER_THE_LINE = ("texts", "extras")


def write_share(path: str, feed: Feed, size: int) -> None:
    """Take `size` bytes from the feed, and the empty documents that follow them."""
    end, documents = feed.bytes_taken + size, 0
    with counted_file(path, "xb") as file:
        while (upcoming := feed.peek()) and documents < size:
            room = end - feed.bytes_taken
            left = range(upcoming.document, upcoming.document + size - documents)
            if batch := feed.take_batch(room, left):
                documents += len(batch.ids)
                sizes = {name: list(map(len, getattr(batch, name))) for name in _AFTER_THE_LINE}
                line = _line(batch._asdict() | sizes | {"ids": list(batch.ids)})
                file.writelines([line, *batch.texts, *batch.extras])
                continue
            if upcoming.length and not room:
                break
            content = upcoming.content
            named = isinstance(content, FileContent) and for_another_process(content.path)
            piece = feed.take(room if named else min(room, _PIECE_BYTES))
            documents += piece.is_last
            heading = [*piece[:2], len(piece.extras), *piece[3:6]]
            if named and isinstance(content, FileContent):
                source = content._replace(path=named)
                file.write(_line([*heading, source, *piece[7:]]) + piece.extras)
            else:
                file.write(_line([*heading, None, 0, *piece[8:]]) + piece.extras + piece.read())


def read_share(path: str) -> Generator[Piece | Batch, None, None]:
    with counted_file(path, "rb") as file:
        while line := file.readline():
            if isinstance(fields := json.loads(line), dict):
                fields.update(
                    {name: list(map(file.read, fields[name])) for name in _AFTER_THE_LINE}
                )
                yield Batch(**fields)
                continue
            piece, extras = Piece(*fields), file.read(fields[2])
            content = FileContent(*named) if (named := piece.content) else file.read(piece.length)
            yield piece._replace(extras=extras, content=content)


def _line(fields: object) -> bytes:
    return exact_json(fields) + b"\n"
