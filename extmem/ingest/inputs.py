"""Turn a build's inputs into numbered, uniquely named pieces."""

import os
import stat
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import TypeAlias

from extmem.errors import InputError
from extmem.ingest.document import Document, to_bytes
from extmem.ingest.feed import Feed
from extmem.ingest.formats import documents_in
from extmem.ingest.names import UniqueNames
from extmem.ingest.pieces import FileContent, Piece, extras_of, unreadable
from extmem.ingest.reading import Incoming, Reading
from extmem.ingest.summary import BuildSummary
from extmem.ingest.walk import read_ahead, status_of, walk
from extmem.options import BuildOptions

Input: TypeAlias = str | os.PathLike[str] | Document

STANDARD_INPUT = "-"
_PIECE_BYTES = 1 << 20


class Inputs:
    def __init__(
        self, inputs: Input | Iterable[Input], directory: str, options: BuildOptions
    ) -> None:
        if isinstance(inputs, Mapping):
            raise InputError("the inputs are a mapping; give a Document(name, text) for each item")
        single = isinstance(inputs, str | bytes | os.PathLike | Document)
        self._inputs: Iterable[object] = [inputs] if single else inputs  # type: ignore[assignment]
        self._index, self._reading = os.stat(directory), Reading(options, directory)
        self._renamed = 0
        self._piping = False

    def is_nameless(self, piece: Piece) -> bool:
        """Whether the latest piece's name says only that it came from standard input."""
        return self._piping and piece.name.partition(":")[0] == STANDARD_INPUT

    def feed(self, pieces: Iterator[Piece]) -> Feed:
        """Of `pieces()`, or of a choice among them."""
        return Feed(pieces, lambda: self._reading.reserved)

    def summary(self, feed: Feed) -> BuildSummary:
        return BuildSummary(self._renamed, dict(self._reading.skipped), len(feed.not_utf8))

    def total_bytes(self) -> int | None:
        """Measure a list of inputs, which finds a bad one before any work is done.

        It is None for a pipe, and for an iterator, which can be gone through only once.
        """
        if not isinstance(self._inputs, Sequence):
            return None
        total, known = 0, True
        for source in self._sources(Reading(self._reading.options, self._reading.directory)):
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
            for number, document in enumerate(self._documents()):
                yield from _pieces_of(number, names.claim(document.name), document)
                self._renamed = names.renamed

    def _documents(self) -> Iterator[Incoming]:
        for source in self._sources(self._reading):
            self._piping = source == (STANDARD_INPUT, None)
            if isinstance(source, Document):
                yield _given(source)
            else:
                yield from documents_in(*source, self._reading)

    def _sources(self, reading: Reading) -> Iterator[Document | tuple[str, os.stat_result | None]]:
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
                files = walk(path, self._index, reading)
                yield from read_ahead(files) if reading is self._reading else files


def _given(document: Document) -> Incoming:
    name, text, metadata = document
    try:
        if not isinstance(name, str):
            raise TypeError(f"its name must be a str, not {type(name).__name__}")
        if metadata:
            extras_of(metadata=dict(metadata))
        return Incoming(name, to_bytes(text), {"metadata": dict(metadata or {})})
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"document {name!r}: {error}; its text is str or bytes, and its metadata a JSON object"
        ) from None


def _pieces_of(number: int, name: str, document: Incoming) -> Iterator[Piece]:
    _, content, extras, unknown, start = document
    heading = number, name, extras_of(**extras, renamed=name != document.name)
    if isinstance(content, bytes | FileContent):
        size = len(content) if isinstance(content, bytes) else content.size
        yield Piece(*heading, 0, size - start, True, content, start, unknown)
        return
    offset, held = 0, bytearray()
    for chunk in content:
        if len(held) >= _PIECE_BYTES and chunk:
            yield Piece(*heading, offset, len(held), False, bytes(held), 0, unknown)
            offset, held = offset + len(held), bytearray()
        held += chunk
    yield Piece(*heading, offset, len(held), True, bytes(held), 0, unknown)
