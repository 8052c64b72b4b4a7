"""Take a snapshot of whatever is at a location: one index, or a union. Few are unions."""

from collections.abc import Mapping
from typing import Any

from extmem.errors import NotAnIndexError
from extmem.snapshot.index_opener import open_index, reopen_index
from extmem.snapshot.location import Location, locate_index
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.backends.locations import is_local


class _DirectoryOfIndexes(NotAnIndexError):
    pass


def open_given(given: object, options: Mapping[str, Any] | None, cache_bytes: int) -> Snapshot:
    """For a reader, who may give a list of indexes or a directory of them."""
    if not isinstance(given, list | tuple):
        try:
            return open_snapshot(locate_index(given, options), cache_bytes)
        except _DirectoryOfIndexes:
            given = [given]
    from extmem.snapshot.union_opener import locate_union

    return open_snapshot(locate_union(given, options), cache_bytes)


def open_snapshot(
    location: Location, cache_bytes: int, earlier: Snapshot | None = None
) -> Snapshot:
    """The latest state. It keeps what has not changed of an `earlier` one, and its cache."""
    if location.members is not None:
        from extmem.snapshot.union_opener import open_union

        return open_union(location, cache_bytes, earlier)
    try:
        return open_index(location, cache_bytes, earlier)
    except NotAnIndexError:
        from extmem.format.directory_of_indexes import indexes_in

        if is_local(location.where) and indexes_in(location.where):
            raise _DirectoryOfIndexes(
                f"{location.where}: it is a directory of indexes, which can only be searched; "
                "name one of them"
            ) from None
        raise


def reopen_snapshot(
    location: Location, cache_bytes: int, identity: Any, records: int, checksum: int | None
) -> Snapshot:
    """The arguments are a snapshot's `address`."""
    if location.members is None:
        return reopen_index(location, cache_bytes, identity, records, checksum)
    from extmem.snapshot.union_opener import reopen_union

    return reopen_union(location, cache_bytes, identity)
