"""Which documents a grep searches, and what it calls them."""

import os
from collections.abc import Collection, Container, Iterator, Sequence
from itertools import chain, compress
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.globs import Globs
from extmem.errors import UsageError
from extmem.snapshot.file_names import Files
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

_NAMES_AT_ONCE = 1 << 13


class Scope(NamedTuple):
    globs: Sequence[str] = ()
    paths: Sequence[str] = ()
    types: Sequence[str] = ()
    not_types: Sequence[str] = ()
    relative: bool = False
    where: "Filter | None" = None


class Choice:
    """As in ripgrep: a file that is named is searched; then globs decide, and then types."""

    def __init__(self, snapshot: Snapshot, scope: Scope) -> None:
        self._snapshot, self._scope = snapshot, scope
        self._globs = [(not g.startswith("!"), Globs([g.removeprefix("!")])) for g in scope.globs]
        self.goes_by_name, self._file_of = any(scope[:4]), Files(snapshot).of
        self.where = scope.where
        self.takes_all = not self.goes_by_name and scope.where is None
        if scope.types or scope.not_types:
            from extmem.search.grep.file_types import names_of

            self._types, self._not_types = names_of(scope.types), names_of(scope.not_types)
        if scope.paths or scope.relative:
            self._places = snapshot.latest_places()
            if scope.relative and not list(self._places):
                raise UsageError(
                    f"{snapshot.path}: it does not know where its files are; leave out --relative, "
                    "or name them once, as in `sync INDEX INPUT...`"
                )
        self._spellings = {path: self._places.names_at(path) for path in scope.paths}
        self._named = {name for names in self._spellings.values() for name in names}
        self._starts = _starts_below(self._named)

    def ids(self) -> Iterator[list[int]]:
        """Of the documents that it takes, in ascending batches."""
        return (
            list(self._named_among(ids)) if self.goes_by_name else ids for ids in self._passed()
        )

    def all_taken(self) -> Iterator[tuple[int, str]]:
        return chain.from_iterable(self._named_among(ids).items() for ids in self._passed())

    def taken_among(self, ids: list[int]) -> Container[int]:
        """Of some ascending live ones."""
        if self.where is not None and ids:
            from extmem._util.whole_numpy import np

            ids = list(compress(ids, self.where.passes(np.array(ids, np.int64)).data))
        return self._named_among(ids) if self.goes_by_name else set(ids)

    def _passed(self) -> Iterator[list[int]]:
        if self.where is None:
            return self._snapshot.live_ids()
        every = chain.from_iterable(ids.tolist() for ids in self.where.chosen_ids())
        return in_parts(every, _NAMES_AT_ONCE)

    def _named_among(self, ids: list[int]) -> dict[int, str]:
        names = self._snapshot.pager.run(self._snapshot.names_of(ids))
        return {n: name for n, name in names.items() if self.takes(n, name)}

    def takes(self, document: int, name: str) -> bool:
        """By its name alone."""
        needs_file = self._named or self._scope.types or self._scope.not_types
        file = self._file_of(document, name) if needs_file else name
        if name in self._named or file in self._named:
            return True
        if self._named and not file.startswith(self._starts):
            return False
        # The last glob that matches decides. With none, it is chosen unless some were asked for.
        for is_chosen, glob in reversed(self._globs):
            if glob.match(name):
                return is_chosen
        if any(is_chosen for is_chosen, _ in self._globs):
            return False
        last = file.rpartition("/")[2]
        if self._scope.not_types and self._not_types.match(last):
            return False
        return not self._scope.types or self._types.match(last) is not None

    def paths_with(self, document: int, name: str) -> list[str]:
        """Those of the paths given that have this document."""
        file = self._file_of(document, name)
        return [
            path
            for path, names in self._spellings.items()
            if name in names or file in names or file.startswith(_starts_below(names))
        ]

    def names_of_the_only_path(self) -> Sequence[str]:
        return next(iter(self._spellings.values())) if len(self._scope.paths) == 1 else ()

    def shown(self, name: str) -> str:
        path = self._places.path_of(name) if self._scope.relative else None
        return name if path is None else os.path.relpath(path)


def _starts_below(names: Collection[str]) -> tuple[str, ...]:
    return tuple(name and name.rstrip("/") + "/" for name in names)
