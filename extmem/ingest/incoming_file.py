"""A file on its way in: on the disk, a pipe, a member of an archive, or any of them unpacked."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, NamedTuple

from extmem.ingest.streams import CHUNK_BYTES, HEAD_BYTES, Chunks, Spool, after_zeros, peek

COMPRESSED_ENDING = re.compile(r"\.(t?gz|bgzf?|t?zst|zstd|t?xz|t?bz2|lz4|lzma)$", re.IGNORECASE)
# A file that says it is plain text is read as anything else only if an option asks for that.
PLAIN_ENDINGS = (".txt", ".log", ".md", ".rst")


class Resemblance(NamedTuple):
    """What a file looks like, though not enough to be read as that. The summary says so."""

    what: str
    remedy: str


@dataclass
class IncomingFile:
    name: str
    chunks: Chunks
    extras: dict[str, Any] = field(default_factory=dict)
    is_singled_out: bool = False
    """Whether it was named as an input, or compressed. Then it is no stray file of a tree."""
    seekable: IO[bytes] | None = None
    again: Callable[[], Chunks] | None = None
    """Gives the same chunks once more, if that can be done."""
    first_line: int = 1
    """The chunks start at this line, if what comes before has been read another time."""
    skipped_zeros: int = 0
    """The zero bytes that came before the chunks."""

    legible_head: bytes = b""
    """Its head as UTF-8, by which formats of text are known. `format_of` sets it."""

    def __post_init__(self) -> None:
        self.head = self.start(HEAD_BYTES)
        self.ending = os.path.splitext(COMPRESSED_ENDING.sub("", self.name))[1].lower()

    def start(self, size: int) -> bytes:
        """So many bytes from the start, which stay among the chunks."""
        start, self.chunks = peek(self.chunks, size)
        return start

    def skip_zeros(self) -> None:
        self.skipped_zeros, self.chunks = after_zeros(self.chunks)
        self.head = self.start(HEAD_BYTES)

    def restore_zeros(self) -> None:
        zeros, self.skipped_zeros = range(self.skipped_zeros), 0
        again = (bytes(len(zeros[at : at + CHUNK_BYTES])) for at in zeros[::CHUNK_BYTES])
        self.chunks = chain(again, self.chunks)
        self.head = self.start(HEAD_BYTES)

    def as_file(self, directory: str) -> IO[bytes]:
        """For a reader that has to seek."""
        if self.seekable is None:
            self._spool = Spool(directory, self.chunks)
            self.seekable = self._spool.file()
        return self.seekable

    def member(self, path: str, chunks: Chunks) -> "IncomingFile":
        name = f"{self.name}/{path.removeprefix('./').lstrip('/')}"
        return IncomingFile(name, chunks, {"source": self.extras.get("source")})
