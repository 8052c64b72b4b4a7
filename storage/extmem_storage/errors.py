"""The errors that the page layer shares with the engine above it."""

import re


class ExtmemError(Exception):
    """The base of every error that extmem raises on purpose."""


class UsageError(ExtmemError, ValueError):
    """A call that cannot be right: an empty pattern, a negative limit, a closed index.

    Examples
    --------
    >>> plays.count("")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    UsageError: ...
    """


class OptionError(UsageError):
    """An option, or a configuration file, has a value that cannot be used.

    Examples
    --------
    >>> extmem.build("new.idx", [], memory="1MiB")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    OptionError: ...
    """


class CorruptIndexError(ExtmemError):
    """A file of the index is missing, cut short or damaged."""


class StorageError(ExtmemError):
    """The index cannot be read or written: a full disk, a permission, a server that fails."""


class BudgetExceededError(ExtmemError):
    """A query was stopped, since it had used up the pages or the time of a `budget`.

    Examples
    --------
    >>> with plays.measure(), plays.budget(pages=0):  # doctest: +IGNORE_EXCEPTION_DETAIL
    ...     plays.count("question")
    Traceback (most recent call last):
    BudgetExceededError: ...
    """


class MalformedData(Exception):
    """Stored bytes passed their checksum, but fail a check by code that does not know their file.

    Whoever does know the file raises `CorruptIndexError` in its place.
    """


def without_credentials(url: str) -> str:
    """Drop the user, the password and the query, even if they are not escaped as they should be."""
    if "://" not in url:
        return url
    # fsspec chains its file systems with `::`, which the address of an IPv6 host may have too.
    return "::".join(map(_one_without_credentials, re.split(r"::(?=[A-Za-z][\w+]*://)", url)))


def _one_without_credentials(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    if not separator or scheme in ("tar", "zip"):  # these name a path within a file
        return url
    authority = re.split("[/?#]", rest)[0]
    if "@" in authority or not re.fullmatch(r"[^:]*(:\d+)?|\[.*\](:\d+)?", authority):
        place = re.split("[?#]", rest)[0]
        rest = place.rpartition("@")[2] if "@" in place else "..."
    # In a bucket these signs are letters of a key, but what looks like a query is still hidden.
    end = r"[?#](?=.*=)" if scheme.lower() in ("s3", "gs") else "[?#]"
    return scheme + separator + re.split(end, rest)[0]


def damaged(file: str, cause: str) -> CorruptIndexError:
    return CorruptIndexError(f"{file}: {cause}; restore the index from a copy or build it again")
