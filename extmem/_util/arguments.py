"""Check and convert what callers give."""

import os
from collections.abc import Iterable, Sequence
from operator import index as as_integer
from typing import Any, SupportsIndex, TypeAlias

from extmem._util.cores import cores
from extmem._util.text_encodings import to_bytes
from extmem._util.token_ids import Ids
from extmem.errors import UsageError

Path: TypeAlias = str | os.PathLike[str]
Text: TypeAlias = str | bytes | bytearray | memoryview
Pattern: TypeAlias = Text | Sequence[SupportsIndex]

_TEXTS = (str, bytes, bytearray, memoryview)


def as_pattern(given: Any) -> bytes:
    """Text, or token ids in a list, a tuple or an array."""
    if isinstance(given, _TEXTS):
        return to_bytes(given)
    listed = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(listed, (list, tuple, range)):
        raise TypeError(f"expected str or bytes, or a list of ids, not {type(given).__name__}")
    try:
        return Ids(map(as_integer, listed))
    except TypeError:
        raise TypeError(
            "expected str or bytes, or a list of token ids; this list has other things"
        ) from None


def several(patterns: Any) -> Sequence[Any]:
    """A list of numbers is one pattern, of token ids."""
    if isinstance(patterns, _TEXTS):
        return [patterns]
    listed = patterns.tolist() if hasattr(patterns, "tolist") else list(patterns)
    are_ids = listed and hasattr(listed[0], "__index__") and not getattr(listed[0], "ndim", 0)
    return [listed] if are_ids else listed


def batch_of(patterns: Iterable[Pattern], for_one: str) -> list[bytes]:
    if isinstance(patterns, str | bytes):
        raise TypeError(f"a batch is an iterable of patterns; for one, use {for_one}")
    return list(map(as_pattern, patterns))


def place(after: Any) -> tuple[int, int] | None:
    if after is None:
        return None
    try:
        document, offset = map(as_integer, after)
    except (TypeError, ValueError):
        raise TypeError(f"after must be a document's id and an offset, not {after!r}") from None
    return document, offset


def id_or_name(document: Any) -> int | str:
    if isinstance(document, str | os.PathLike):
        return os.fsdecode(document)
    if isinstance(document, bool) or not hasattr(document, "__index__"):
        raise TypeError(f"a document is given by its id or name, not by {type(document).__name__}")
    return as_integer(document)


def pattern_bytes(pattern: Pattern) -> bytes:
    if (data := as_pattern(pattern)) or isinstance(data, Ids):
        return data
    raise UsageError("the pattern is empty; give at least one byte")


def not_negative(number: int, name: str) -> int:
    if as_integer(number) < 0:
        raise UsageError(f"{name}: it must not be negative, and is {number}")
    return as_integer(number)


def if_given(number: int | None, name: str) -> int | None:
    return None if number is None else not_negative(number, name)


def positive(number: int, name: str) -> int:
    if as_integer(number) < 1:
        raise UsageError(f"{name}: it must be at least 1, and is {number}")
    return as_integer(number)


def cores_for(jobs: int | None) -> int:
    return not_negative(jobs or 0, "jobs") or cores()


def texts_of(given: Path | Iterable[Path]) -> list[str]:
    return list(map(os.fsdecode, [given] if isinstance(given, str | os.PathLike) else given))
