"""Every error that extmem raises on purpose. Each names its file, its cause and a remedy."""

from extmem_storage.errors import (
    BudgetExceededError,
    CorruptIndexError,
    ExtmemError,
    OptionError,
    StorageError,
    UsageError,
)

__all__ = [
    "BudgetExceededError",
    "ClusterError",
    "CorruptIndexError",
    "DocumentNotFoundError",
    "ExtmemError",
    "IndexExistsError",
    "IndexLockedError",
    "InputError",
    "NotAnIndexError",
    "OptionError",
    "StorageError",
    "UnsupportedFormatError",
    "UsageError",
]


class PatternError(UsageError):
    """One pattern of a batch cannot be searched for. `place` counts from 0."""

    def __init__(self, place: int, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        return f"patterns[{self.place}]: {self.cause}"


class InputError(ExtmemError):
    """Something to be indexed is missing, unreadable or malformed.

    Examples
    --------
    >>> extmem.build("new.idx", "absent.txt")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputError: ...
    """


class NotAnIndexError(ExtmemError):
    """The path does not hold a finished index.

    Examples
    --------
    >>> extmem.open("absent.idx")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    NotAnIndexError: ...
    """


class UnsupportedFormatError(ExtmemError):
    """The index was written by a newer extmem."""


class CutShortError(InputError):
    """A packed file ends early, as one does that is still being written. `sync` waits for it."""


class ChangedError(InputError):
    """A file was rewritten or removed while it was read. `sync` reads it again."""

    def __init__(self, message: str, path: str = "") -> None:
        super().__init__(message)
        self.path = path


class IndexExistsError(ExtmemError):
    """A build would replace an index, and `overwrite` is not set.

    Examples
    --------
    >>> extmem.build("plays.idx", [])  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    IndexExistsError: ...
    """


class IndexLockedError(ExtmemError):
    """Another writer has the index.

    Examples
    --------
    >>> extmem.Store(notes.path)  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    IndexLockedError: ...
    """


class ClusterError(ExtmemError):
    """A Dask cluster cannot be reached, or cannot finish a task."""


class DocumentNotFoundError(ExtmemError, KeyError):
    """No document has this id or name.

    Examples
    --------
    >>> plays.extract("lear")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    DocumentNotFoundError: ...
    """

    __str__ = ExtmemError.__str__  # KeyError would quote the message
