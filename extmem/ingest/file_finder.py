"""From inputs to their files, each once."""

import copy
import os
import re
import stat
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from extmem.errors import InputError
from extmem.ingest.document import Document
from extmem.ingest.file_list import FileList
from extmem.ingest.name_sets import PathSet
from extmem.ingest.places import UNREMEMBERED, Place, Places, absolute
from extmem.ingest.reader_context import Reading
from extmem.ingest.walk import index_around, status_of, status_of_named, walk

STANDARD_INPUT = "-"
_FILES_AHEAD, _BYTES_AHEAD = 32, 1 << 20
# Such a path stands for another file in each process.
_DESCRIPTOR = re.compile(r"/dev/stdin|/(dev|proc/self)/fd/\d+")


class Found(NamedTuple):
    place: Place | None  # None for a pipe
    name: str
    path: str
    status: os.stat_result | None  # None for standard input
    is_named: bool  # as an input, and not found in a tree or a list


def is_lasting(path: str, status: os.stat_result) -> bool:
    """Whether it can be read again another day."""
    is_stored = stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)
    return is_stored and not _DESCRIPTOR.fullmatch(path)


def for_another_process(path: str) -> str | None:
    """A path that leads to the same file there, if there is one. `..` may follow a link."""
    return None if _DESCRIPTOR.fullmatch(path) else os.path.join(os.getcwd(), path)


class Finder:
    """One pass over some inputs. `index` is the directory that is never an input."""

    def __init__(self, places: Places, index: str, reading: Reading, may_repeat: bool) -> None:
        self._places, self._index, self._index_status = places, index, os.stat(index)
        # Files are found ahead of their reading, so this keeps options of its own.
        self._reading = copy.copy(reading)
        self._seen = PathSet(()) if may_repeat else None
        self._done: set[str] = set()
        self._lists = [place for place in places if place.base]
        self._listed: dict[str, FileList] | None = None
        self.has_walked, self.repeats = False, 0

    def in_given(
        self, inputs: Iterable[object], listed: FileList | None, chosen: Mapping[str, Any]
    ) -> Iterator[Document | Found]:
        """What a user has given, which the places remember from now on."""
        for given in inputs:
            if isinstance(given, Document):
                yield given
            elif not isinstance(given, str | os.PathLike):
                raise InputError(
                    f"an input must be a path or an extmem.Document, not {type(given).__name__}"
                )
            elif given == STANDARD_INPUT == (listed and listed.path):
                raise InputError("standard input cannot be both a document and the list of files")
            elif given == STANDARD_INPUT:
                yield Found(None, STANDARD_INPUT, STANDARD_INPUT, None, True)
            elif is_lasting(path := os.fsdecode(given), status := status_of_named(path)):
                yield from self._at(path, chosen)
            else:
                yield Found(None, path, path, status, True)
        if listed is not None:
            piped = Place(UNREMEMBERED, "", "", dict(chosen), base=os.getcwd())
            lasts = listed.path != STANDARD_INPUT and is_lasting(
                listed.path, status_of_named(listed.path)
            )
            place = self._places.take_list(listed.path, chosen) if lasts else piped
            yield from self.in_list(place, listed, chosen)

    def _at(self, path: str, chosen: Mapping[str, Any]) -> Iterator[Found]:
        if listed := self._as_listed(absolute(path)):
            yield from self.in_place(listed._replace(options=listed.options | dict(chosen)), False)
            return
        *inner, place = self._places.take(path, chosen)
        for each in inner:
            if each.path not in self._done and os.path.exists(each.path):
                yield from self.in_place(each)
        yield from self.in_place(place)

    def _as_listed(self, path: str) -> Place | None:
        """A path as a list that the index remembers has it, if it lies in no other place."""
        if self._listed is None:
            self._listed = {
                place.path: FileList(place.path, self._reading.directory, place.base)
                for place in self._lists
                if os.path.isfile(place.path)
            }
        for place in self._lists if self._listed and not self._places.covering(path) else ():
            if place.path in self._listed and (name := self._listed[place.path].name_of(path)):
                return place._replace(name=name, path=path, base="")
        return None

    def in_place(self, place: Place, is_named: bool = True) -> Iterator[Found]:
        path = place.shown
        status = status_of(path)
        if is_named and place.number != UNREMEMBERED:
            self._done.add(place.path)
        if os.path.samestat(status, self._index_status):
            raise InputError(f"{path}: this is the index itself; give the index another path")
        if place.options.get("format") != "bytes" and (index := index_around(path, status)):
            if is_named:
                raise InputError(
                    f"{index}: it is an extmem index, and no text; `extmem export` writes its "
                    "documents out as files, and `extmem copy` copies it"
                )
            self._reading.skipped["other indexes"] += 1
            return
        if not stat.S_ISDIR(status.st_mode):
            if self._seen is None or self._is_first(
                place.path, place.path if place.above else os.path.realpath(path)
            ):
                yield Found(place, place.name, path, status, is_named and not place.above)
            return
        self.has_walked = True
        self._reading.use(place.options)
        name, top, real = (os.path.join(p, "") for p in (place.name, path, os.path.realpath(path)))
        for relative, found in walk(top, place.above, self._index_status, self._reading):
            if self._seen is None or self._is_first(
                os.path.join(place.path, relative), real + relative
            ):
                yield Found(place, name + relative, top + relative, found, False)

    def in_list(
        self, place: Place, paths: FileList, chosen: Mapping[str, Any], must_exist: bool = True
    ) -> Iterator[Found]:
        reading, own = self._reading, os.path.join(os.path.abspath(self._index), "")
        for name in paths:
            path = absolute(os.path.join(place.base, name))
            listed = place._replace(name=name, path=path, base="")
            if (known := self._places.covering(path)) is not None:
                listed = known._replace(options=known.options | dict(chosen))
            if not must_exist and not os.path.exists(path):
                continue
            reading.use(listed.options)
            status = status_of(listed.shown)
            if os.path.join(path, "").startswith(own):
                reading.skipped["the index itself"] += 1
            elif not reading.wants(listed.above or name, stat.S_ISDIR(status.st_mode)):
                continue
            elif not is_lasting(name, status):
                reading.skipped["pipes, sockets and devices"] += 1
            elif stat.S_ISREG(status.st_mode) or not paths.goes_into(name):
                yield from self.in_place(listed, False)

    def _is_first(self, *paths: str) -> bool:
        """`paths` are those by which one file is known: through any links, and past them."""
        assert self._seen is not None
        if sum(map(self._seen.add, set(paths))) == len(set(paths)):
            return True
        self.repeats += 1
        self._reading.skipped["files that an earlier input has too"] += 1
        return False


def read_ahead(sources: Iterable[Document | Found]) -> Iterator[Document | Found]:
    """Ask the disk for each file of a tree a while before it is read, so that it costs no wait."""
    waiting: deque[Document | Found] = deque()
    for source in sources:
        waiting.append(source)
        ahead = 0
        if isinstance(source, Found) and not source.is_named:
            _ask_for(source.path)
            ahead = _FILES_AHEAD
        while len(waiting) > ahead:
            yield waiting.popleft()
        del source
    yield from waiting


def _ask_for(path: str) -> None:
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):  # reading it will say what is wrong
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            try:
                os.posix_fadvise(descriptor, 0, _BYTES_AHEAD, os.POSIX_FADV_WILLNEED)
            finally:
                os.close(descriptor)
