"""Check and convert what callers give."""

import os
from collections.abc import Iterable
from operator import index as as_integer
from typing import Any, TypeAlias

from extmem._util.cores import cores
from extmem.errors import UsageError
from extmem.ingest.document import to_bytes
from extmem.search.matchers import Nearness
from extmem.snapshot.snapshot import Snapshot

Path: TypeAlias = str | os.PathLike[str]
Pattern: TypeAlias = str | bytes | bytearray | memoryview


def nearness(mismatches: int, edits: int, dna: bool, characters: bool) -> Nearness | None:
    """None for an exact search."""
    if not (mismatches or edits or dna):
        return None
    if mismatches and edits:
        raise UsageError("give either mismatches or edits; an edit may be a mismatch")
    if dna and characters:
        raise UsageError(
            "give either dna or characters; with dna, differences are counted in bases"
        )
    distances = not_negative(mismatches or 0, "mismatches"), not_negative(edits or 0, "edits")
    return Nearness(*distances, dna, characters)


def located(snapshot: Snapshot) -> Snapshot:
    """The snapshot, for a query that needs positions or text."""
    if not snapshot.manifest.locates:
        raise UsageError(
            f"{snapshot.path}: a count-only index cannot locate or extract; "
            "build it with --variant full"
        )
    return snapshot


def several(patterns: Pattern | Iterable[Pattern]) -> Iterable[Pattern]:
    return [patterns] if isinstance(patterns, str | bytes | bytearray | memoryview) else patterns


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
