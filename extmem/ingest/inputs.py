"""Turn a build's inputs into numbered, uniquely named pieces."""

import os
import pickle
import stat
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cached_property
from itertools import chain
from operator import ne
from typing import Any, TypeAlias, TypeGuard

from extmem._util.deep_json import is_too_deep
from extmem._util.text_encodings import to_bytes
from extmem.errors import InputError
from extmem.ingest.document import Document
from extmem.ingest.feed import Feed, Pieces
from extmem.ingest.file_finder import Finder, Found, read_ahead
from extmem.ingest.file_list import FileList
from extmem.ingest.file_records import FileRecord, FileTally
from extmem.ingest.files import FileContent, unreadable
from extmem.ingest.layers import documents_in
from extmem.ingest.pieces import Batch, Piece, as_json, from_json
from extmem.ingest.places import MOST_PLACES, UNREMEMBERED, Places
from extmem.ingest.reader_context import Arrivals, Bookmark, Group, Incoming, Reading
from extmem.ingest.readers.records import TOO_DEEP
from extmem.ingest.stage import Held, Stage
from extmem.ingest.streams import Spool
from extmem.ingest.summary import BuildSummary
from extmem.ingest.unique_names import UniqueNames
from extmem.options import LAST, BuildOptions, for_reading

Input: TypeAlias = str | os.PathLike[str] | Document

_PIECE_BYTES = 1 << 20


def as_several(inputs: Input | Iterable[Input]) -> Iterable[object]:
    if isinstance(inputs, Mapping):
        raise InputError("the inputs are a mapping; give a Document(name, text) for each item")
    return [inputs] if isinstance(inputs, str | bytes | os.PathLike | Document) else inputs


class Inputs:
    def __init__(
        self,
        inputs: Input | Iterable[Input],
        directory: str,
        options: BuildOptions,
        places: Places | None = None,
        chosen: Mapping[str, Any] | None = None,
    ) -> None:
        """`places` are those that the index remembers, and `chosen` the options to change there."""
        self._inputs, self.reading = as_several(inputs), Reading(options, directory)
        self.places = Places() if places is None else places
        self._chosen = for_reading(options._asdict()) if chosen is None else chosen
        listed = options.files_from
        self._list = FileList(listed, directory, os.getcwd()) if listed else None
        self.renamed = self.documents_given = 0
        self._found: Iterator[Document | Found] | None = None
        self._feed: Feed | None = None
        self.current: Found | None = None
        """The file that is being read."""
        self._total: int | None = None
        self._bytes_before = 0  # in the sources before the current one
        self._whole_bytes = 0  # in the current one, if it was handed on without being read
        self._reported = self._bytes_staged = 0

    def is_nameless(self, name: str) -> bool:
        """Whether the latest document's name says only that it came through a pipe."""
        if self.current is None or self.current.place is not None:
            return False
        return self.current.name in (name, name.rpartition(":")[0])

    def feed(self, pieces: Pieces) -> Feed:
        """Make a feed of `pieces()`, or of some of them."""
        self._feed = Feed(pieces, lambda: self.reading.reserved)
        return self._feed

    def summary(self, feed: Feed, **counts: Any) -> BuildSummary:
        reading = self.reading
        summary = BuildSummary(self.renamed, dict(reading.skipped), len(feed.not_utf8))
        summary = summary._replace(**counts)
        summary.formats, summary.notes = dict(reading.formats), tuple(reading.notes)
        return summary

    def report(self, progress: Callable[[int, int | None], None], feed: Feed, done: int) -> None:
        """Turn the bytes of text that are indexed into those of the inputs, and give their total.

        The two differ where a file is packed, holds records, or is skipped.
        """
        if self._total is None:
            return progress(done, None)
        file = self.reading.file
        read = self._bytes_before + (
            file.tell() if file else self._whole_bytes - feed.bytes_waiting
        )
        self._reported = max(self._reported, read * done // max(feed.bytes_taken, 1))
        return progress(min(self._reported, self._total), self._total)

    def total_bytes(self) -> int | None:
        """Measure a list of inputs, which finds a bad one before any work is done.

        It is None for a pipe, and for an iterator, which can be gone through only once.
        """
        if not isinstance(self._inputs, Sequence):
            return None
        total, known = 0, True
        for source in self.survey():
            if isinstance(source, Document):
                total += _size(source)
                continue
            _, _, path, status, _ = source
            if status is not None and not os.access(path, os.R_OK):
                raise unreadable(path, PermissionError(0, "Permission denied"))
            if status is None or not stat.S_ISREG(status.st_mode):
                known = False
            else:
                total += status.st_size
        self._total = total if known else None
        return self._total

    def survey(self) -> Iterator[Document | Found]:
        """A pass of its own, which leaves no trace in the summary."""
        return self._sources(self._finder(Reading(self.reading.options, self.reading.directory)))

    def expect(self, total: int) -> None:
        """For a caller that picks the files to `read` itself."""
        self._total = total

    def pieces(
        self, keep: Callable[[FileRecord], None] = lambda _: None
    ) -> Generator[Piece | Batch | None, None, None]:
        """None comes just before a reader takes more memory. `keep` gets each file's record."""
        with closing(self.names) as unique:
            number = self.documents_given
            for source, arrivals, hides_any in self._each_source():
                tally = FileTally(source) if is_remembered(source) else None
                if tally is not None and hides_any:
                    tally.note_hidden()
                for found in arrivals:
                    if found is None:
                        yield None
                        continue
                    wanted = found.names if isinstance(found, Group) else [found.name]
                    names = unique.claim_all(wanted)
                    self.renamed += sum(map(ne, names, wanted))
                    if tally is not None:
                        tally.add(number, names, wanted, self.reading.is_at_open_end)
                    if isinstance(found, Group):
                        yield found.numbered(number, names)
                    else:
                        yield from pieces_of(number, names[0], found)
                    number += len(names)
                    del found
                if tally is not None:
                    keep(tally.finish(self.reading.bookmark, self.checksum_as_fed()))
                del source, arrivals

    @cached_property
    def names(self) -> UniqueNames:
        return UniqueNames(self.reading.options.memory)

    def found(self) -> Iterator[Document | Found]:
        """The sources that are still to be read. `sources` goes on where a caller has stopped."""
        if self._found is None:
            self._own_finder = self._finder(self.reading)
            self._found = self._sources(self._own_finder)
        return self._found

    def put_back(self, files: list[Found]) -> None:
        self._found = chain(files, self.found())

    def pass_over(self, size: int) -> None:
        """Another process has read so many bytes of files."""
        self._bytes_before += size
        self._reported = self._bytes_before

    def documents(self) -> Arrivals:
        for _, arrivals, _ in self._each_source():
            yield from arrivals

    def again(self, file: Found | None, stage: Stage, held: Held) -> Arrivals:
        """What `read` gave for a source, from a stage that holds all of them."""
        self.current, self._bytes_staged = file, max(self._bytes_staged, self._bytes_before)
        for found in stage.again(held):
            self._bytes_before = int(self._bytes_staged * stage.share_given)
            yield found

    def sources(self) -> Iterator[Document | Found]:
        reading, found, self._found = self.reading, self.found(), None
        yield from read_ahead(found)
        if self._chosen.get("gitignore") and not self._own_finder.has_walked:
            reading.note("git", "--gitignore had no effect: no input is a directory")
        if self.places.is_full:
            remedy = "to have `sync` follow more, give their directory or --files-from"
            reading.note("places", f"only {MOST_PLACES:,} inputs are remembered; {remedy}")
        reading.finish()

    def read(self, source: Document | Found, start: Bookmark | None = None) -> Arrivals:
        if isinstance(source, Document):
            self.current, self._whole_bytes = None, _size(source)
            yield checked(source)
        else:
            place, name, path, status, _ = self.current = source
            self._whole_bytes = status.st_size if status else 0
            self.reading.path = path if status and stat.S_ISREG(status.st_mode) else None
            self.reading.name = name
            self.reading.use(place.options if place else {})
            yield from documents_in(source, self.reading, start)
        self._bytes_before, self._whole_bytes = self._bytes_before + self._whole_bytes, 0

    def checksum_as_fed(self) -> int | None:
        """Of the latest file's text, if the feed has just read all of it from the disk."""
        read = self._feed.whole_file if self._feed else None
        is_latest = read and self.current and read.file.path == self.current.path
        return read.checksum if read and is_latest else None

    def _each_source(self) -> Iterator[tuple[Document | Found | None, Arrivals, bool]]:
        """Each with its documents, and whether it has others, whose names later ones took."""
        if self.reading.options.repeated != LAST:
            for source in self.sources():
                yield source, self.read(source), False
                del source
            return
        stage, order = Stage(self.reading), Spool(self.reading.directory)

        def hold() -> Arrivals:
            for source in self.sources():
                held = yield from stage.hold(self.read(source))
                order.add(pickle.dumps((self.current, held)))

        yield None, hold(), False
        stage.keep_the_last()
        file = order.file()
        while file.tell() < order.size:
            found, held = pickle.load(file)
            yield found, self.again(found, stage, held), stage.hides_any(held)

    def _finder(self, reading: Reading) -> Finder:
        is_one = isinstance(self._inputs, Sequence) and len(self._inputs) == 1
        may_repeat = not is_one or self._list is not None or len(list(self.places)) > 1
        return Finder(self.places, reading.directory, reading, may_repeat)

    def _sources(self, finder: Finder) -> Iterator[Document | Found]:
        return finder.in_given(self._inputs, self._list, self._chosen)


def is_remembered(source: Document | Found | None) -> TypeGuard[Found]:
    place = source.place if isinstance(source, Found) else None
    return place is not None and place.number != UNREMEMBERED


def checked(document: Document) -> Incoming:
    name, text, metadata = document
    try:
        if not isinstance(name, str):
            raise TypeError(f"its name must be a str, not {type(name).__name__}")
        if metadata and is_too_deep(dict(metadata)):
            raise ValueError(TOO_DEEP)
        plain = from_json(as_json(dict(metadata))) if metadata else {}  # 1 and "1" are one key
        return Incoming(name, to_bytes(text), {"metadata": plain})
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"document {name!r}: {error}; its text is str or bytes, and its metadata a JSON object"
        ) from None


def _size(document: Document) -> int:
    return len(document.text) if isinstance(document.text, str | bytes) else 0


def pieces_of(number: int, name: str, document: Incoming) -> Iterator[Piece]:
    content, start = document.content, document.start
    heading = number, name, document.all_extras(name)
    ending = document.unknown_encoding, document.origin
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
