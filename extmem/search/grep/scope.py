"""Which documents a grep searches, and what it calls them."""

import os
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, compress
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.globs import Globs
from extmem.errors import UsageError
from extmem.search.views.in_order import begun_earlier
from extmem.snapshot.file_names import Files
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.ingest.places import Places
    from extmem.search.fields.filter import Filter

_NAMES_AT_ONCE = 1 << 13


class Scope(NamedTuple):
    globs: Sequence[str] = ()
    paths: Sequence[str] = ()
    types: Sequence[str] = ()
    not_types: Sequence[str] = ()
    relative: bool = False
    spellings: "dict[int, _Spellings] | None" = None
    """Of the paths, by each index's first id. A share is given them, since it runs elsewhere."""


class _Spellings(NamedTuple):
    """The names that some paths have in one index."""

    by_path: dict[str, Sequence[str]]
    names: set[str]
    starts: tuple[str, ...]  # of the names below those

    @classmethod
    def of(cls, paths: Sequence[str], places: "Places") -> "_Spellings":
        by_path: dict[str, Sequence[str]] = {path: places.names_at(path) for path in paths}
        names = set(chain.from_iterable(by_path.values()))
        return cls(by_path, names, _starts_below(names))


class Choice:
    """As in ripgrep: a file that is named is searched; then globs decide, and then types."""

    def __init__(self, snapshot: Snapshot, scope: Scope, where: "Filter | None") -> None:
        self._snapshot, self.where = snapshot, where
        self._globs = [(not g.startswith("!"), Globs([g.removeprefix("!")])) for g in scope.globs]
        self.goes_by_name, self._file_of = any(scope[:4]), Files(snapshot).of
        self.takes_all = not self.goes_by_name and where is None
        if scope.types or scope.not_types:
            from extmem.search.grep.file_types import names_of

            self._types, self._not_types = names_of(scope.types), names_of(scope.not_types)
        self._places: dict[int, Places] = {}
        needs_places = scope.spellings is None and (scope.paths or scope.relative)
        if needs_places:
            self._places = {first: own.latest_places() for first, own in snapshot.members}
        if needs_places and scope.relative and not any(map(list, self._places.values())):
            raise UsageError(
                f"{snapshot.path}: it does not know where its files are; leave out --relative, "
                "or name them once, as in `sync INDEX INPUT...`"
            )
        self._spellings = scope.spellings or {
            first: _Spellings.of(scope.paths, places) for first, places in self._places.items()
        }
        self.scope = scope._replace(spellings=self._spellings)

    def ids(self) -> Iterator[list[int]]:
        """Of the documents that it takes, in ascending batches."""
        return (
            list(self._named_among(ids)) if self.goes_by_name else ids for ids in self._passed()
        )

    def all_taken(self) -> Iterator[tuple[int, str]]:
        return chain.from_iterable(self._named_among(ids).items() for ids in self._passed())

    def taken_among(self, ids: list[int]) -> Collection[int]:
        """Of some ascending live ones."""
        if self.where is not None and ids:
            from extmem._util.whole_numpy import np

            ids = list(compress(ids, self.where.passes(np.array(ids, np.int64)).data))
        return self._named_among(ids) if self.goes_by_name else set(ids)

    def _passed(self) -> Iterator[list[int]]:
        """A share also has lines of a document that has begun before it."""
        if (begun := begun_earlier(snapshot := self._snapshot)) and self.taken_among([begun[0]]):
            yield [begun[0]]
        if self.where is None:
            yield from snapshot.live_ids()
        else:
            every = chain.from_iterable(ids.tolist() for ids in self.where.chosen_ids())
            yield from in_parts(every, _NAMES_AT_ONCE)

    def _named_among(self, ids: list[int]) -> dict[int, str]:
        names = self._snapshot.pager.run(self._snapshot.names_of(ids))
        return {n: name for n, name in names.items() if self.takes(n, name)}

    def takes(self, document: int, name: str) -> bool:
        """By its name alone."""
        file = self._file_of(document, name) if any(self.scope[1:4]) else name
        if self.scope.paths:
            _, names, starts = self._spellings_for(document)
            if name in names or file in names:
                return True
            if not file.startswith(starts):
                return False
        # The last glob that matches decides. With none, it is chosen unless some were asked for.
        for is_chosen, glob in reversed(self._globs):
            if glob.match(name):
                return is_chosen
        if any(is_chosen for is_chosen, _ in self._globs):
            return False
        last = file.rpartition("/")[2]
        if self.scope.not_types and self._not_types.match(last):
            return False
        return not self.scope.types or self._types.match(last) is not None

    def paths_with(self, document: int, name: str) -> list[str]:
        """Those of the paths given that have this document."""
        file = self._file_of(document, name)
        return [
            path
            for path, names in self._spellings_for(document).by_path.items()
            if name in names or file in names or file.startswith(_starts_below(names))
        ]

    def names_of_the_only_path(self, document: int) -> Sequence[str]:
        """In the index that has this id."""
        paths = self.scope.paths
        return self._spellings_for(document).by_path[paths[0]] if len(paths) == 1 else ()

    def shown(self, document: int, name: str) -> str:
        if not self.scope.relative:
            return name
        path = self._places[self._snapshot.member_of(document).first].path_of(name)
        return name if path is None else os.path.relpath(path)

    def _spellings_for(self, document: int) -> _Spellings:
        return self._spellings[self._snapshot.member_of(document).first]


def _starts_below(names: Collection[str]) -> tuple[str, ...]:
    return tuple(name and name.rstrip("/") + "/" for name in names)
