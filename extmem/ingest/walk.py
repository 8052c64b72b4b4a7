"""List the files of a directory tree, in an order that depends only on their names."""

import os
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from extmem.ingest.files import unreadable
from extmem.ingest.names import sorted_on_disk
from extmem.ingest.reading import Reading

_NAMES_IN_MEMORY = 50_000
_FILES_AHEAD, _BYTES_AHEAD = 32, 1 << 20


def status_of(path: str) -> os.stat_result:
    try:
        return os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None


def walk(top: str, index: os.stat_result, reading: Reading) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the regular files that are wanted, and count by reason whatever else there is."""
    skipped, listings = reading.skipped, [(top, status_of(top), _listing(top))]
    while listings:
        directory, _, names = listings[-1]
        if (name := next(names, None)) is None:
            listings.pop()
            continue
        path = os.path.join(directory, os.fsdecode(name))
        try:
            status = os.lstat(path)
        except OSError as error:
            raise unreadable(path, error) from None
        if stat.S_ISLNK(status.st_mode):
            if not reading.options.follow_links:
                skipped["symbolic links (see --follow-links)"] += 1
                continue
            if not os.path.exists(path):
                skipped["broken links"] += 1
                continue
            status = status_of(path)
        is_directory = stat.S_ISDIR(status.st_mode)
        if not reading.wants(path[len(top) :], is_directory):
            continue
        if stat.S_ISREG(status.st_mode):
            yield path, status
        elif not is_directory:
            skipped["pipes, sockets and devices"] += 1
        elif os.path.samestat(status, index):
            skipped["the index itself"] += 1
        elif any(os.path.samestat(status, above) for _, above, _ in listings):
            skipped["links that loop"] += 1
        else:
            listings.append((path, status, _listing(path)))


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


def read_ahead(files: Iterator[tuple[str, os.stat_result]]) -> Iterator[tuple[str, os.stat_result]]:
    """Ask the disk for each file a while before it is read, so that small ones cost no wait."""
    waiting: deque[tuple[str, os.stat_result]] = deque()
    for path, status in files:
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):  # reading it will say what is wrong
                descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                try:
                    os.posix_fadvise(descriptor, 0, _BYTES_AHEAD, os.POSIX_FADV_WILLNEED)
                finally:
                    os.close(descriptor)
        waiting.append((path, status))
        if len(waiting) > _FILES_AHEAD:
            yield waiting.popleft()
    yield from waiting
