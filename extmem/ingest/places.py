"""The inputs that an index remembers: how each was spelled, where it is, and how it is read.

A document's name starts with its input's spelling. So a path that lies in a remembered input is
spelled as that input has it, however it is given, and one file stays one document.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from extmem.options import for_reading

UNREMEMBERED = -1
# They are held in memory. A tree or a list stands for any number of files.
MOST_PLACES = 50_000
_FILTERS = {"include", "exclude", "gitignore"}


class Place(NamedTuple):
    """A file, a tree, or a list of them."""

    number: int  # it changes with the options, which makes all that was read before out of date
    name: str
    path: str  # absolute
    options: dict[str, Any]
    above: str = ""  # of one inside a tree: its path there, which that tree's globs are matched to
    base: str = ""  # of a list: the directory that its paths start from
    is_surveyed: bool = False  # whether all the documents that came from it are in the ledger

    @property
    def shown(self) -> str:
        """Its name, if that leads to it from here; and else its path."""
        with suppress(OSError):  # the working directory may be gone
            if absolute(self.name) == self.path:
                return self.name
        return self.path

    def has_the_name(self, given: str) -> bool:
        return self.name.rstrip("/") == given.rstrip("/")

    @property
    def may_be_passed_over(self) -> bool:
        """Whether the walk of the tree around it might not reach it."""
        top = self.path.removesuffix(self.above)
        has_a_link = os.path.realpath(self.path) != os.path.join(os.path.realpath(top), self.above)
        return has_a_link or bool(_FILTERS & self.options.keys())

    def inner(self, relative: str) -> "Place":
        join = os.path.join
        name, path, above = (join(top, relative) for top in (self.name, self.path, self.above))
        return self._replace(name=name, path=path, above=above)


def absolute(path: str) -> str:
    """Links stay as they are, since one may be pointed elsewhere. Before `..` they cannot."""
    parts = path.split("/")
    if ".." in parts:
        last = len(parts) - parts[::-1].index("..")
        path = os.path.join(os.path.realpath("/".join(parts[:last])), *parts[last:])
    return os.path.abspath(path)


def ancestors(path: str) -> Iterator[str]:
    """The path itself, and then each one above it."""
    while path:
        yield path
        path = "" if (above := os.path.dirname(path)) == path else above


class Places:
    def __init__(self, remembered: Iterable[Place] = ()) -> None:
        self.is_full = False
        """Whether an input was not remembered, since there are too many."""
        self._real_directory = lru_cache(maxsize=1024)(os.path.realpath)
        self._places: dict[str, Place] = {}  # by path, in the order given
        self._paths: dict[str, str] = {}  # by what a path really is
        self._named: dict[str, str] = {}
        self._below: dict[str, list[str]] = {}
        self._next = 0
        for place in remembered:
            self._remember(place)

    def __iter__(self) -> Iterator[Place]:
        return iter(list(self._places.values()))

    def in_order(self) -> list[Place]:
        """As they are read. One inside another comes first, since a file is read only once."""
        return sorted(self, key=lambda place: -len(place.path) * self.is_inner(place))

    def is_inner(self, place: Place) -> bool:
        return (
            not place.base
            and self.covering(os.path.dirname(place.path)) is not None
            and place.path != "/"
        )

    def overlaps(self, place: Place) -> bool:
        """Whether one of its files could also come from elsewhere, or from itself twice."""
        return bool(place.base or self.is_inner(place) or self.inside(place))

    def take(self, given: str, chosen: Mapping[str, Any]) -> list[Place]:
        """Remember a path with the options chosen for it. Return the places to read for it.

        One that is spelled as another is takes its place, if that has gone. Else it is named by its
        absolute path.
        """
        path = absolute(given)
        if (place := self.covering(path)) is None:
            place, namesake = Place(self._next, given, path, {}), self.spelling(given)
            if namesake and not os.path.lexists(namesake.path) and namesake.has_the_name(given):
                place = self.forget(namesake.path)._replace(path=path)
            elif namesake and self.path_of(given) != path:  # its names would be another's
                place = place._replace(name=path)
        inner = sorted(self.inside(place), key=lambda inside: -len(inside.path))
        return [self.with_options(each, chosen) for each in (*inner, place)]

    def take_list(self, given: str, chosen: Mapping[str, Any]) -> Place:
        path = absolute(given)
        place = self._places.get(path)
        if place is None or place.base != os.getcwd():
            place = Place(self._next, given, path, {}, base=os.getcwd())
        return self.with_options(place, chosen)

    def with_options(self, place: Place, chosen: Mapping[str, Any]) -> Place:
        """A path inside a tree is remembered only if the tree might read it otherwise."""
        options, is_new = for_reading(place.options | dict(chosen)), place.path not in self._places
        if is_new and place.above and options == place.options and not place.may_be_passed_over:
            return place
        if is_new and len(self._places) >= MOST_PLACES:
            self.is_full = True
            return place._replace(number=UNREMEMBERED, options=options)
        if options != place.options or (is_new and place.above):
            place = place._replace(number=self._next, options=options)
        self._remember(place)
        return place

    def only(self, paths: Iterable[str], listed: str, chosen: Mapping[str, Any]) -> "Places":
        """These paths and this list alone. Each keeps its spelling and options, if it has any."""
        kept = Places()
        kept._next = self._next
        for given in paths:
            moved = self._named.get(given.rstrip("/"))
            known = self.covering(path := absolute(given))
            if known is None and moved:
                known = self._places[moved]._replace(path=path)
            if known is not None and kept.covering(path) is None:
                is_own = known.number == getattr(self._places.get(known.path), "number", None)
                kept._remember(known if is_own or moved else known._replace(number=kept._next))
            kept.take(given, chosen)
        if listed:
            if known := self._places.get(absolute(listed)):
                kept._remember(known)
            kept.take_list(listed, chosen)
        return kept

    def has(self, path: str) -> bool:
        return path in self._places

    def forget(self, path: str) -> Place:
        return self._places.pop(path)

    def forget_file(self, name: str) -> None:
        if (place := self.spelling(name)) and place.name == name:
            self.forget(place.path)

    def covering(self, path: str) -> Place | None:
        """An absolute path as the nearest remembered place has it, if it lies in one."""
        for real in (*self._really(path), path):
            for top in ancestors(real):
                if place := self._places.get(self._paths.get(top, "")):
                    return place.inner(real[len(top) :].lstrip("/")) if top != real else place
        return None

    def spelling(self, name: str) -> Place | None:
        """The place that a document's name starts with."""
        for top in ancestors(name):
            if place := self._places.get(self._named.get(top.rstrip("/"), "")):
                return place
        return None

    def of_file(self, name: str) -> Place | None:
        """The place that a file of this name came from. Of several lists, it takes the first."""
        return self.spelling(name) or next((place for place in self if place.base), None)

    def has_on_disk(self, name: str) -> bool:
        """Whether a sync would find the file of this name, or the archive that has it."""
        paths = (self.path_of(top) for top in ancestors(name) if self.of_file(top))
        return any(map(os.path.isfile, filter(None, paths)))

    def precedes(self, name: str, other: str) -> bool:
        """Whether a sync reads the file of this name before the other."""
        if (own := self.of_file(name)) == (others := self.of_file(other)):
            return os.fsencode(name).split(b"/") < os.fsencode(other).split(b"/")
        return next(place for place in self.in_order() if place in (own, others)) == own

    def name_field_of(self, file: str) -> str:
        return place.options.get("name_field", "") if (place := self.of_file(file)) else ""

    def names_for(self, given: str) -> list[str]:
        """What the document of the file at a path could be called, the likeliest first.

        The path itself is among them, unless as a name it would stand for another of the files.
        """
        path = absolute(given)
        place, relative = self.covering(path), os.path.relpath(path)
        listed = [os.path.relpath(path, place.base) for place in self if place.base]
        names = [given] * (not self._misleads(given)) + ([place.name] if place else [])
        names += [*listed, *(f"./{name}" for name in listed)]
        # An index that remembers no inputs is taken to have been built from here.
        guesses = [] if self._places else [relative, f"./{relative}"]
        return list(dict.fromkeys([*names, *guesses, path]))

    def names_at(self, given: str) -> list[str]:
        """What the names of the documents at or below a path can start with. Empty is any."""
        names, path = self.names_for(given), absolute(given)
        names += [place.name for place in self._below_path(path)]
        bases = [place.base for place in self if place.base] if self._places else [os.getcwd()]
        return names + [""] * any(path in ancestors(base) for base in bases)

    def _misleads(self, given: str) -> bool:
        """Whether it leads to the inputs as a path, and to another part of them as a name."""
        path, named = absolute(given), self.path_of(given)
        if named is None or os.path.normpath(named) == path:
            return False
        bases = [place.base for place in self if place.base]
        is_listed = any(base in ancestors(path) or path in ancestors(base) for base in bases)
        return is_listed or self.covering(path) is not None or bool(self._below_path(path))

    def _below_path(self, path: str) -> list[Place]:
        return self.inside(Place(UNREMEMBERED, path, path, {}))

    def path_of(self, name: str) -> str | None:
        """Where the file lies that a name starts with."""
        if place := self.spelling(name):
            return os.path.normpath(f"{place.path}/{name[len(place.name) :]}")
        return next((os.path.join(place.base, name) for place in self if place.base), None)

    def inside(self, place: Place) -> list[Place]:
        tops = place.path, self._really(place.path)[-1]
        paths = dict.fromkeys(path for top in tops for path in self._below.get(top, ()))
        return [self._places[path] for path in paths if path in self._places]

    def _remember(self, place: Place) -> None:
        is_new = place.path not in self._places
        self._places[place.path], self._next = place, max(self._next, place.number + 1)
        if is_new and not place.base:
            self._named[place.name.rstrip("/")] = place.path
            for real in (place.path, *self._really(place.path)):
                self._paths[real] = place.path
            for top in {
                top for path in (place.path, real) for top in ancestors(os.path.dirname(path))
            }:
                self._below.setdefault(top, []).append(place.path)

    def _really(self, path: str) -> list[str]:
        """The path without links above it; and then, if it is a link itself, what it leads to."""
        directory, name = os.path.split(path)
        real = os.path.join(self._real_directory(directory), name)
        return [real, os.path.realpath(real)] if os.path.islink(real) else [real]
