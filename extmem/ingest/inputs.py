"""Turn a build's inputs into numbered, uniquely named pieces."""

import os
import stat
import sys
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from typing import TypeAlias

from extmem.errors import InputError
from extmem.ingest.document import Document, to_bytes
from extmem.ingest.names import UniqueNames
from extmem.ingest.pieces import FileContent, Piece, extras_of, fingerprint, unreadable
from extmem.ingest.summary import BuildSummary
from extmem.ingest.walk import status_of, walk

Input: TypeAlias = str | os.PathLike[str] | Document

STANDARD_INPUT = "-"
_STREAM_BYTES = 1 << 20


class Inputs:
    def __init__(self, inputs: Input | Iterable[Input], index_directory: str) -> None:
        single = isinstance(inputs, str | bytes | os.PathLike | Document)
        self._inputs: Iterable[object] = [inputs] if single else inputs  # type: ignore[assignment]
        self._index = os.stat(index_directory)
        self.skipped: Counter[str] = Counter()
        self.renamed = 0

    def summary(self) -> BuildSummary:
        return BuildSummary(self.renamed, dict(self.skipped))

    def total_bytes(self) -> int | None:
        """Measure a list of inputs, which finds a bad one before any work is done.

        It is None for a pipe, and for an iterator, which can be gone through only once.
        """
        if not isinstance(self._inputs, Sequence):
            return None
        total, known = 0, True
        for source in self._sources(Counter()):
            if isinstance(source, Document):
                total += len(source.text) if isinstance(source.text, str | bytes) else 0
                continue
            path, status = source
            if status is not None and not os.access(path, os.R_OK):
                raise unreadable(path, PermissionError(0, "Permission denied"))
            if status is None or not stat.S_ISREG(status.st_mode):
                known = False
            else:
                total += status.st_size
        return total if known else None

    def pieces(self) -> Generator[Piece, None, None]:
        with closing(UniqueNames()) as names:
            for number, source in enumerate(self._sources(self.skipped)):
                if isinstance(source, Document):
                    yield _document_piece(number, source, names)
                else:
                    yield from _file_pieces(number, *source, names.claim(source[0]))
                self.renamed = names.renamed

    def _sources(
        self, skipped: Counter[str]
    ) -> Iterator[Document | tuple[str, os.stat_result | None]]:
        for given in self._inputs:
            if isinstance(given, Document):
                yield given
            elif not isinstance(given, str | os.PathLike):
                raise InputError(
                    f"an input must be a path or an extmem.Document, not {type(given).__name__}"
                )
            elif given == STANDARD_INPUT:
                yield STANDARD_INPUT, None
            elif not stat.S_ISDIR((status := status_of(path := os.fsdecode(given))).st_mode):
                yield path, status
            elif os.path.samestat(status, self._index):
                raise InputError(f"{path}: this is the index itself; give the index another path")
            else:
                yield from walk(path, self._index, skipped)


def _document_piece(number: int, document: Document, names: UniqueNames) -> Piece:
    name, text, metadata = document
    try:
        if not isinstance(name, str):
            raise TypeError(f"its name must be a str, not {type(name).__name__}")
        content = to_bytes(text)
        encoded = extras_of(metadata=dict(metadata or {}))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"document {name!r}: {error}; its text is str or bytes, and its metadata a JSON object"
        ) from None
    return Piece(number, names.claim(name), encoded, 0, len(content), True, content, 0)


def _file_pieces(
    number: int, path: str, status: os.stat_result | None, name: str
) -> Iterator[Piece]:
    # Files in /proc claim to be empty, so an empty file is read like a pipe.
    if status is not None and stat.S_ISREG(status.st_mode) and status.st_size:
        content = FileContent(path, status.st_size, status.st_mtime_ns, status.st_ino)
        yield Piece(
            number, name, extras_of(source=fingerprint(status)), 0, status.st_size, True, content, 0
        )
        return
    if status is None and sys.stdin is None:
        raise InputError("standard input is closed; name a file instead")
    try:
        with nullcontext(sys.stdin.buffer) if status is None else open(path, "rb") as stream:
            offset, data = 0, stream.read(_STREAM_BYTES)
            while True:
                following = stream.read(_STREAM_BYTES) if len(data) == _STREAM_BYTES else b""
                yield Piece(number, name, "", offset, len(data), not following, data, 0)
                if not following:
                    return
                offset, data = offset + len(data), following
    except OSError as error:
        raise unreadable(path, error) from None
