"""A directory whose subdirectories are indexes."""

import os
import re

from extmem.format.manifest import JOURNAL, holds_documents
from extmem_storage.backends.zarr_layout import METADATA

_OF_THE_FILE_SYSTEM = "lost+found"


def indexes_in(directory: str) -> list[str]:
    """Its subdirectories, if it is no index and one of them is; or else nothing.

    They all count then, so that one which is empty or unfinished is an error when it is opened.
    Their order is that of their names, in which numbers go by their values.
    """
    if _is_of_an_index(names := _names_in(directory)):
        return []
    seen = (name for name in names if not name.startswith(".") and name != _OF_THE_FILE_SYSTEM)
    paths = (os.path.join(directory, name) for name in sorted(seen, key=_by_numbers))
    # A link that leads nowhere may stand for an index on a disk that is not mounted.
    inner = [path for path in paths if os.path.isdir(path) or not os.path.exists(path)]
    return inner if any(_is_of_an_index(_names_in(path)) for path in inner) else []


def _names_in(directory: str) -> list[str]:
    try:
        return os.listdir(directory)
    except OSError:
        return []


def _is_of_an_index(names: list[str]) -> bool:
    from extmem_storage.backends.lmdb_environment import DATA_FILE

    return any(name in (METADATA, DATA_FILE, JOURNAL) or holds_documents(name) for name in names)


def _by_numbers(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
