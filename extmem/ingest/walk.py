"""List the files of a directory tree, in an order that depends only on their names."""

import os
import stat
from collections import Counter
from collections.abc import Iterator

from extmem.ingest.pieces import unreadable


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
        if not names:
            listings.pop()
            continue
        path = os.path.join(directory, os.fsdecode(names.pop()))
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


def _listing(directory: str) -> list[bytes]:
    try:
        return sorted(os.listdir(os.fsencode(directory)), reverse=True)
    except OSError as error:
        raise unreadable(directory, error) from None
