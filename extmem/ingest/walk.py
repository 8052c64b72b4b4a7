"""List the files of a directory tree, in an order that depends only on their names."""

import os
import re
import stat
from collections.abc import Iterator
from itertools import chain, islice
from operator import attrgetter
from typing import NamedTuple

from extmem.errors import ChangedError, InputError
from extmem.ingest.files import unreadable
from extmem.ingest.name_sets import PathSet, sorted_on_disk
from extmem.ingest.reader_context import Reading
from extmem_storage.backends.lmdb_environment import DATA_FILE
from extmem_storage.backends.local import local_source
from extmem_storage.backends.zarr_layout import METADATA
from extmem_storage.errors import ExtmemError

_NAMES_IN_MEMORY = 50_000
_GIT_HINT = "--gitignore leaves out what git ignores"
_PART_OF_AN_INDEX = re.compile(r"(^|/)([a-z]+-[0-9a-f]{16}(/|\.mdb$|$)|zarr\.json$|data\.mdb$)")


def status_of_named(path: str) -> os.stat_result:
    """A path that a user names and that is not there is a slip, and no change to wait out."""
    try:
        return status_of(path)
    except ChangedError as error:
        raise InputError(str(error)) from None


def status_of(path: str) -> os.stat_result:
    try:
        return os.stat(path)
    except OSError as error:
        raise unreadable(path, error) from None


class _Open(NamedTuple):
    """A directory that is being gone through."""

    relative: str  # to the top, with its slash
    status: os.stat_result
    names: Iterator[str]
    kept: PathSet | None  # what git does not ignore, if that is asked for
    in_git: str  # the start of this directory's paths among those


def walk(
    top: str, above: str, index: os.stat_result, reading: Reading
) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the regular files that are wanted, and count by reason whatever else there is.

    `top` ends in a slash, and paths are relative to it. Globs see them as lying below `above`.
    """
    skipped, has_globs = reading.skipped, reading.has_globs
    listings = [_opened(top, "", status_of(top), _listing(top)[0], None, "", reading)]
    while listings:
        directory, _, names, kept, in_git = listings[-1]
        for name in names:
            if kept is not None and in_git + name not in kept and not kept.has_below(in_git + name):
                skipped["ignored by git"] += 1
                continue
            path = top + (relative := directory + name)
            try:
                status = os.lstat(path)
            except OSError as error:
                _pass_over(path, unreadable(path, error), reading)
                continue
            if (kind := stat.S_IFMT(status.st_mode)) == stat.S_IFLNK:
                if not reading.options.follow_links:
                    skipped["symbolic links (see --follow-links)"] += 1
                    continue
                if not os.path.exists(path):
                    skipped["broken links"] += 1
                    continue
                kind = stat.S_IFMT((status := status_of(path)).st_mode)
            if has_globs and not reading.wants(f"{above}/{relative}", kind == stat.S_IFDIR):
                continue
            if name == ".git":
                reading.note("git", f"{path} was indexed too; {_GIT_HINT}")
            if kind == stat.S_IFREG:
                yield relative, status
            elif kind != stat.S_IFDIR:
                skipped["pipes, sockets and devices"] += 1
            elif os.path.samestat(status, index):
                skipped["the index itself"] += 1
            elif any(os.path.samestat(status, open_.status) for open_ in listings):
                skipped["links that loop"] += 1
            elif (listing := _inner_listing(path, reading)) is None:
                continue
            elif listing[1] and is_an_index(path):
                skipped["other indexes"] += 1
            else:
                inside = f"{relative}/", status, listing[0], kept, f"{in_git}{name}/"
                listings.append(_opened(path, *inside, reading))
                break
        else:
            listings.pop()


def index_around(path: str, status: os.stat_result) -> str | None:
    """The index that a path is, or is a part of, as `INDEX/*` and `find` give them."""
    if part := _PART_OF_AN_INDEX.search(path):
        directory = path[: part.start()] or "."
    elif stat.S_ISDIR(status.st_mode):
        directory = path
    else:
        return None
    return directory if is_an_index(directory) else None


def is_an_index(directory: str) -> bool:
    try:
        return b'"extmem_crc32c"' in (local_source(directory).manifest or b"")
    except (ExtmemError, OSError):  # another program's database, or one that we may not read
        return False


def _opened(
    path: str,
    relative: str,
    status: os.stat_result,
    names: Iterator[str],
    kept: PathSet | None,
    in_git: str,
    reading: Reading,
) -> _Open:
    """Git lists a repository inside another, or a link, as one path. So it is asked again there."""
    if reading.options.gitignore and (kept is None or not kept.has_below(in_git[:-1])):
        from extmem.ingest.gitignore import kept_by_git

        kept, in_git = kept_by_git(path), ""
    return _Open(relative, status, names, kept, in_git)


def _inner_listing(directory: str, reading: Reading) -> tuple[Iterator[str], bool] | None:
    try:
        return _listing(directory)
    except InputError as error:
        _pass_over(directory, error, reading)
        return None


def _pass_over(path: str, error: InputError, reading: Reading) -> None:
    if isinstance(error, ChangedError):
        reading.skipped["files that vanished"] += 1
    else:
        reading.bad_file(path, error)


def _listing(directory: str) -> tuple[Iterator[str], bool]:
    """The names in the order of their bytes, and whether one of them is that of a manifest."""
    try:
        with os.scandir(directory) as entries:
            names = map(attrgetter("name"), entries)
            first = list(islice(names, _NAMES_IN_MEMORY))
            if len(first) == _NAMES_IN_MEMORY:
                return map(
                    os.fsdecode, sorted_on_disk(map(os.fsencode, chain(first, names)))
                ), False
    except OSError as error:
        raise unreadable(directory, error) from None
    first.sort(key=None if "".join(first).isascii() else os.fsencode)
    return iter(first), METADATA in first or DATA_FILE in first
