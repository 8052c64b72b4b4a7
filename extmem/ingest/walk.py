"""List the files of a directory tree, in an order that depends only on their names."""

import os
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from extmem.ingest.files import unreadable
from extmem.ingest.names import PathSet, sorted_on_disk
from extmem.ingest.reading import Reading
from extmem_storage.backends.local import local_source
from extmem_storage.errors import ExtmemError

_NAMES_IN_MEMORY = 50_000
_FILES_AHEAD, _BYTES_AHEAD = 32, 1 << 20


def status_of(path: str) -> os.stat_result:
    try:
        return os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None


class _Open(NamedTuple):
    """A directory that is being gone through."""

    path: str
    status: os.stat_result
    names: Iterator[bytes]
    kept: PathSet | None  # what git does not ignore, if that is asked for
    prefix: str  # of this directory's paths among those


def walk(top: str, index: os.stat_result, reading: Reading) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the regular files that are wanted, and count by reason whatever else there is."""
    skipped, listings = reading.skipped, [_opened(top, status_of(top), None, "", reading)]
    while listings:
        directory, _, names, kept, prefix = listings[-1]
        if (name := next(names, None)) is None:
            listings.pop()
            continue
        path, in_git = os.path.join(directory, os.fsdecode(name)), prefix + os.fsdecode(name)
        if kept is not None and in_git not in kept and not kept.has_below(in_git):
            skipped["ignored by git"] += 1
            continue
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
        if name == b".git":
            reading.note("git", f"{path} was indexed too; --gitignore leaves out what git ignores")
        if stat.S_ISREG(status.st_mode):
            yield path, status
        elif not is_directory:
            skipped["pipes, sockets and devices"] += 1
        elif os.path.samestat(status, index):
            skipped["the index itself"] += 1
        elif any(os.path.samestat(status, above.status) for above in listings):
            skipped["links that loop"] += 1
        elif is_an_index(path):
            skipped["other indexes"] += 1
        else:
            listings.append(_opened(path, status, kept, f"{in_git}/", reading))


def is_an_index(directory: str) -> bool:
    try:
        return b'"extmem_crc32c"' in (local_source(directory).manifest or b"")
    except (ExtmemError, OSError):  # another program's database, or one that we may not read
        return False


def _opened(
    path: str, status: os.stat_result, kept: PathSet | None, prefix: str, reading: Reading
) -> _Open:
    """Git lists a repository inside another, or a link, as one path. So it is asked again there."""
    if reading.options.gitignore and (kept is None or not kept.has_below(prefix[:-1])):
        from extmem.ingest.ignoring import kept_by_git

        kept, prefix = kept_by_git(path), ""
    return _Open(path, status, _listing(path), kept, prefix)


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
