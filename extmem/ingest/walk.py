"""List the files of a directory tree, in an order that depends only on their names."""

import os
import stat
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from extmem.ingest.names import sorted_on_disk
from extmem.ingest.pieces import unreadable

_NAMES_IN_MEMORY = 50_000


def status_of(path: str) -> os.stat_result:
    try:
        return os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None


def walk(
    top: str, index: os.stat_result, skipped: Counter[str]
) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the regular files, and count in `skipped`, by reason, whatever else there is.

    A link to a file is followed. A link to a directory is not, so there are no loops.
    """
    listings = [(top, _listing(top))]
    while listings:
        directory, names = listings[-1]
        if (name := next(names, None)) is None:
            listings.pop()
            continue
        path = os.path.join(directory, os.fsdecode(name))
        try:
            status = os.lstat(path)
        except OSError as error:
            raise unreadable(path, error) from None
        linked = stat.S_ISLNK(status.st_mode)
        if linked and not os.path.exists(path):
            skipped["broken links"] += 1
            continue
        if linked:
            status = status_of(path)
        if stat.S_ISREG(status.st_mode):
            yield path, status
        elif not stat.S_ISDIR(status.st_mode):
            skipped["pipes, sockets and devices"] += 1
        elif linked:
            skipped["links to directories"] += 1
        elif not os.path.samestat(status, index):
            listings.append((path, _listing(path)))


def _listing(directory: str) -> Iterator[bytes]:
    try:
        with os.scandir(os.fsencode(directory)) as entries:
            names = (entry.name for entry in entries)
            first = list(islice(names, _NAMES_IN_MEMORY))
            if len(first) < _NAMES_IN_MEMORY:
                return iter(sorted(first))
            return sorted_on_disk(chain(first, names))
    except OSError as error:
        raise unreadable(directory, error) from None
