"""Open several indexes with one cache, and see that they can be searched as one."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from extmem._util.workers import Workers
from extmem.errors import UsageError
from extmem.format.directory_of_indexes import indexes_in
from extmem.options.table import LARGEST_PAGE
from extmem.snapshot.index_opener import open_index, reopen_index
from extmem.snapshot.index_pager import IndexPager
from extmem.snapshot.location import Location
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.union import Union
from extmem_storage.backends.common_options import CommonOptions
from extmem_storage.backends.locations import is_local, place_of
from extmem_storage.errors import without_credentials

# Opening a remote index is two waits, and little work.
_REMOTE_AT_ONCE = 16


def locate_union(given: Sequence[object], options: Mapping[str, Any] | None) -> Location:
    if not given:
        raise UsageError("the list of indexes is empty; give at least one")
    return Location(tuple(map(place_of, given)), CommonOptions(options or {}), members=())


def open_union(location: Location, cache_bytes: int, earlier: Snapshot | None) -> Snapshot:
    """A directory of indexes is listed again each time."""
    places = [
        inner
        for place in location.where
        for inner in (is_local(place) and indexes_in(place)) or [place]
    ]
    before = [own for _, own in earlier.members] if earlier else []
    known = {_identity(own.sealed.location.where): own for own in before}
    pager = earlier.pager if earlier else new_pager(cache_bytes, _name_of(location))

    def opened(number: int) -> Snapshot:
        own = Location(places[number], location.options)
        return open_index(own, cache_bytes, known.get(_identity(own.where)), pager)

    snapshots = _each(opened, places)
    if earlier is not None and snapshots == before:
        return earlier
    _refuse_repeats(places)
    return united(location._replace(members=tuple(places)), _name_of(location), snapshots)


def reopen_union(location: Location, cache_bytes: int, states: Sequence[Any]) -> Union:
    location = location._replace(options=CommonOptions(location.options))
    places, pager = location.members or (), new_pager(cache_bytes, _name_of(location))

    def opened(number: int) -> Snapshot:
        own = Location(places[number], location.options)
        return reopen_index(own, cache_bytes, *states[number], pager=pager)

    return united(location, _name_of(location), _each(opened, places))


def new_pager(cache_bytes: int, name: str) -> IndexPager:
    """`united` gives it its true size of page."""
    return IndexPager(LARGEST_PAGE, cache_bytes, name)


def united(location: Location, name: str, snapshots: list[Snapshot], first: int = 0) -> Union:
    one, *others = snapshots
    for other in others:
        if (ours := one.manifest.finds) != (theirs := other.manifest.finds):
            raise UsageError(
                f"{other.path}: its kind {other.manifest.kind} finds {theirs}, and {one.path}, of "
                f"the kind {one.manifest.kind}, finds {ours}; search them apart, or build one again"
            )
    one.pager.fit(max(own.manifest.page_size for own in snapshots), one.sealed.cache_bytes)
    return Union(location, name, snapshots, first)


def _each(opened: Callable[[int], Snapshot], places: Sequence[Any]) -> list[Snapshot]:
    """The first is opened alone, so that the others find its connections made."""
    with Workers(1 if all(map(is_local, places)) else _REMOTE_AT_ONCE) as workers:
        return [opened(0), *workers.map(opened, range(1, len(places)))]


def _refuse_repeats(places: list[Any]) -> None:
    seen = set[object]()
    for place in places:
        if (own := os.path.realpath(place) if is_local(place) else _identity(place)) in seen:
            raise UsageError(f"{_shown(place)}: it is given twice, and would be counted twice")
        seen.add(own)


def _identity(place: Any) -> object:
    return place.rstrip("/") if isinstance(place, str) else id(place)


def _name_of(location: Location) -> str:
    first, *others = location.where
    return _shown(first) + f" and {len(others):,} more" * bool(others)


def _shown(place: Any) -> str:
    return without_credentials(place) if isinstance(place, str) else type(place).__name__
