"""Check and convert what callers give."""

import os
from collections.abc import Iterable
from operator import index as as_integer
from typing import Any, TypeAlias

from extmem._util.cores import cores
from extmem._util.text_encodings import to_bytes
from extmem.errors import UsageError

Path: TypeAlias = str | os.PathLike[str]
Pattern: TypeAlias = str | bytes | bytearray | memoryview


def several(patterns: Pattern | Iterable[Pattern]) -> Iterable[Pattern]:
    return [patterns] if isinstance(patterns, str | bytes | bytearray | memoryview) else patterns


def batch_of(patterns: Iterable[Pattern], for_one: str) -> list[bytes]:
    if isinstance(patterns, str | bytes):
        raise TypeError(f"a batch is an iterable of patterns; for one, use {for_one}")
    return list(map(to_bytes, patterns))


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
    if data := to_bytes(pattern):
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
