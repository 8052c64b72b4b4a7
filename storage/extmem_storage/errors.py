"""The errors that the page layer shares with the engine above it."""

import re


class ExtmemError(Exception):
    """The base of every error that extmem raises on purpose."""


class CorruptIndexError(ExtmemError):
    """A file of the index is missing, cut short or damaged."""


class StorageError(ExtmemError):
    """The index cannot be read or written: a full disk, a permission, a server that fails."""


def without_credentials(text: str) -> str:
    """Drop the user, the password and the query from any URL."""
    return re.sub(r"(\w://)(?:\S*@)?([^\s?#]*)\S*?(?=[:;,']?(?:\s|$))", r"\1\2", text)


def damaged(file: str, cause: str) -> CorruptIndexError:
    return CorruptIndexError(f"{file}: {cause}; restore the index from a copy or build it again")
