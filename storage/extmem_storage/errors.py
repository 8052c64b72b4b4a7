"""The errors that the page layer shares with the engine above it."""


class ExtmemError(Exception):
    """The base of every error that extmem raises on purpose."""


class CorruptIndexError(ExtmemError):
    """A file of the index is missing, cut short or damaged."""


def damaged(file: str, cause: str) -> CorruptIndexError:
    return CorruptIndexError(f"{file}: {cause}; restore the index from a copy or build it again")
