"""Turn a build's inputs into numbered, uniquely named pieces."""

import os
import re
import stat
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from extmem.errors import InputError
from extmem.ingest.document import Document, to_bytes
from extmem.ingest.feed import Feed
from extmem.ingest.files import FileContent, unreadable
from extmem.ingest.listed import FileList
from extmem.ingest.names import UniqueNames
from extmem.ingest.pieces import Piece, extras_of
from extmem.ingest.reading import Arrivals, Incoming, Reading
from extmem.ingest.records import TOO_DEEP
from extmem.ingest.streams import Spool
from extmem.ingest.summary import BuildSummary
from extmem.ingest.unwrapping import documents_in
from extmem.ingest.walk import read_ahead, status_of, walk
from extmem.nesting import is_too_deep
from extmem.options import BuildOptions

Input: TypeAlias = str | os.PathLike[str] | Document

STANDARD_INPUT = "-"
_PIECE_BYTES = 1 << 20
# Such a path stands for another file in each process.
_DESCRIPTOR = re.compile(r"/dev/stdin|/(dev|proc/self)/fd/\d+")


class _File(NamedTuple):
    path: str
    status: os.stat_result | None  # None for standard input
    is_named: bool  # as an input, and not found in a tree or a list


class Inputs:
    def __init__(
        self, inputs: Input | Iterable[Input], directory: str, options: BuildOptions
    ) -> None:
        if isinstance(inputs, Mapping):
            raise InputError("the inputs are a mapping; give a Document(name, text) for each item")
        single = isinstance(inputs, str | bytes | os.PathLike | Document)
        self._inputs: Iterable[object] = [inputs] if single else inputs  # type: ignore[assignment]
        self._index, self._reading = os.stat(directory), Reading(options, directory)
        self._list = FileList(options.files_from, directory) if options.files_from else None
        self._renamed, self._has_walked = 0, False
        self._pipe: str | None = None  # the name of the current source, if it is a pipe
        self._total: int | None = None
        self._bytes_before = 0  # in the sources before the current one
        self._whole_bytes = 0  # in the current one, if it was handed on without being read
        self._reported = 0

    def is_nameless(self, document: Incoming) -> bool:
        """Whether the latest document's name says only that it came through a pipe."""
        return self._pipe is not None and self._pipe in (
            document.name,
            document.name.rpartition(":")[0],
        )

    def feed(self, pieces: Iterator[Piece | None]) -> Feed:
        """Make a feed of `pieces()`, or of some of them."""
        return Feed(pieces, lambda: self._reading.reserved)

    def summary(self, feed: Feed, **counts: Any) -> BuildSummary:
        reading = self._reading
        summary = BuildSummary(self._renamed, dict(reading.skipped), len(feed.not_utf8))
        summary = summary._replace(**counts)
        summary.formats, summary.notes = dict(reading.formats), tuple(reading.notes)
        return summary

    def progress(self, feed: Feed, done: int) -> tuple[int, int | None]:
        """Turn the bytes of text that are indexed into those of the inputs, and give their total.

        The two differ where a file is packed, holds records, or is skipped.
        """
        if self._total is None:
            return done, None
        file = self._reading.file
        read = self._bytes_before + (
            file.tell() if file else self._whole_bytes - feed.bytes_waiting
        )
        self._reported = max(self._reported, read * done // max(feed.bytes_taken, 1))
        return min(self._reported, self._total), self._total

    def total_bytes(self) -> int | None:
        """Measure a list of inputs, which finds a bad one before any work is done.

        It is None for a pipe, and for an iterator, which can be gone through only once.
        """
        if not isinstance(self._inputs, Sequence):
            return None
        total, known = 0, True
        for source in self._sources(Reading(self._reading.options, self._reading.directory)):
            if isinstance(source, Document):
                total += _size(source)
                continue
            path, status, _ = source
            if status is not None and not os.access(path, os.R_OK):
                raise unreadable(path, PermissionError(0, "Permission denied"))
            if status is None or not stat.S_ISREG(status.st_mode):
                known = False
            else:
                total += status.st_size
        self._total = total if known else None
        return self._total

    def pieces(self) -> Generator[Piece | None, None, None]:
        """None comes just before a reader takes more memory."""
        with closing(UniqueNames()) as names:
            numbers = count()
            for document in self.documents():
                if document is None:
                    yield None
                    continue
                name = names.claim(document.name)
                self._renamed += name != document.name
                yield from pieces_of(next(numbers), name, document)
                del document

    def documents(self) -> Arrivals:
        for source in self._sources(self._reading):
            if isinstance(source, Document):
                self._pipe, self._whole_bytes = None, _size(source)
                yield _given(source)
            else:
                path, status, _ = source
                regular = status is not None and stat.S_ISREG(status.st_mode)
                self._pipe = None if regular and not _DESCRIPTOR.fullmatch(path) else path
                self._whole_bytes = status.st_size if status else 0
                self._reading.path = path if regular else None
                yield from documents_in(*source, self._reading)
            self._bytes_before, self._whole_bytes = self._bytes_before + self._whole_bytes, 0
        if self._reading.options.gitignore and not self._has_walked:
            self._reading.note("git", "--gitignore had no effect: no input is a directory")
        self._reading.finish()

    def _sources(self, reading: Reading) -> Iterator[Document | _File]:
        for given in self._inputs:
            if isinstance(given, Document):
                yield given
            elif not isinstance(given, str | os.PathLike):
                raise InputError(
                    f"an input must be a path or an extmem.Document, not {type(given).__name__}"
                )
            elif given == STANDARD_INPUT == reading.options.files_from:
                raise InputError("standard input cannot be both a document and the list of files")
            elif given == STANDARD_INPUT:
                yield _File(STANDARD_INPUT, None, True)
            elif not stat.S_ISDIR((status := status_of(path := os.fsdecode(given))).st_mode):
                yield _File(path, status, True)
            elif os.path.samestat(status, self._index):
                raise InputError(f"{path}: this is the index itself; give the index another path")
            else:
                yield from self._found(self._walk(path, reading), reading)
        if self._list is not None:
            yield from self._found(self._listed(self._list, reading), reading)

    def _walk(self, top: str, reading: Reading) -> Iterator[tuple[str, os.stat_result]]:
        self._has_walked = True
        return walk(top, self._index, reading)

    def _listed(self, paths: FileList, reading: Reading) -> Iterator[tuple[str, os.stat_result]]:
        own = os.path.join(os.path.abspath(reading.directory), "")
        for path in paths:
            if os.path.join(os.path.abspath(path), "").startswith(own):
                reading.skipped["the index itself"] += 1
            elif not reading.wants(path, stat.S_ISDIR((status := status_of(path)).st_mode)):
                continue
            elif stat.S_ISREG(status.st_mode):
                yield path, status
            elif not stat.S_ISDIR(status.st_mode):
                reading.skipped["pipes, sockets and devices"] += 1
            elif not paths.goes_into(path):
                yield from self._walk(path, reading)

    def _found(
        self, files: Iterator[tuple[str, os.stat_result]], reading: Reading
    ) -> Iterator[_File]:
        ahead = read_ahead(files) if reading is self._reading else files
        return (_File(path, status, False) for path, status in ahead)


def _given(document: Document) -> Incoming:
    name, text, metadata = document
    try:
        if not isinstance(name, str):
            raise TypeError(f"its name must be a str, not {type(name).__name__}")
        if metadata and is_too_deep(dict(metadata)):
            raise ValueError(TOO_DEEP)
        if metadata:
            extras_of(metadata=dict(metadata))
        return Incoming(name, to_bytes(text), {"metadata": dict(metadata or {})})
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"document {name!r}: {error}; its text is str or bytes, and its metadata a JSON object"
        ) from None


def _size(document: Document) -> int:
    return len(document.text) if isinstance(document.text, str | bytes) else 0


def pieces_of(number: int, name: str, document: Incoming) -> Iterator[Piece]:
    content, start = document.content, document.start
    heading = number, name, extras_of(**(extras := document.all_extras(name)))
    ending = document.unknown_encoding, document.origin, extras["id"]
    if isinstance(content, bytes | FileContent):
        size = len(content) if isinstance(content, bytes) else content.size
        yield Piece(*heading, 0, size - start, True, content, start, *ending)
        return
    offset, held = 0, bytearray()
    for chunk in content.chunks() if isinstance(content, Spool) else content:
        if len(held) >= _PIECE_BYTES and chunk:
            yield Piece(*heading, offset, len(held), False, bytes(held), 0, *ending)
            offset, held = offset + len(held), bytearray()
        held += chunk
    yield Piece(*heading, offset, len(held), True, bytes(held), 0, *ending)
