"""What the readers of archives share."""

import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TypeAlias

from extmem.errors import CutShortError
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.streams import Chunks, chunks_of

# None comes just before the archive takes more memory.
Members: TypeAlias = Iterator[IncomingFile | None]
LINKS = "links and devices in archives"

_ERRORS = (zlib.error, lzma.LZMAError, EOFError, ValueError, NotImplementedError)


def content_of(name: str, file: IO[bytes], own_error: type[Exception]) -> Chunks:
    with naming(name, own_error):
        yield from chunks_of(file)


@contextmanager
def naming(name: str, own_error: type[Exception]) -> Iterator[None]:
    """Turn what a library raises for a damaged archive into an error that names the file."""
    try:
        yield
    except (*_ERRORS, own_error) as error:
        raise CutShortError(
            f"{name}: the archive is cut short or damaged ({error}); get it again, "
            "or index it as it is with --format bytes"
        ) from None
