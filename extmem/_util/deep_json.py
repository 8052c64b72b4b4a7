"""Deeply nested metadata. Python reads and writes JSON by recursion, which has a limit."""

import json
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from extmem.errors import UsageError

T = TypeVar("T")

# Half of Python's default limit, which leaves the other half to the program that asks.
DEEPEST = 500
DECODER = json.JSONDecoder(strict=False)  # records may have raw control characters
_PLAIN = {str, int, float, bool, type(None)}


def is_too_deep(metadata: dict[str, Any]) -> bool:
    """Whether it has more than `DEEPEST` levels of objects and arrays, its own included."""
    if _PLAIN.issuperset(map(type, metadata.values())):
        return False
    level: Iterable[Any] = [metadata]
    for _ in range(DEEPEST):
        inside = (
            item for each in level for item in (each.values() if isinstance(each, dict) else each)
        )
        level = {
            id(item): item for item in inside if isinstance(item, dict | list | tuple)
        }.values()
        if not level:
            return False
    return True


def at_any_depth(convert: Callable[[Any], T], value: object) -> T:
    """Call `convert`, on a thread's empty stack if need be.

    The first release had no limit but its own stack, so an index may hold deeper metadata.
    """
    try:
        return convert(value)
    except RecursionError:
        from extmem._util.workers import Workers

    try:
        with Workers(2) as workers:
            return workers.submit(convert, value).result()
    except RecursionError:
        raise UsageError(
            "a document's metadata is nested deeper than this Python can follow; "
            "raise its limit with sys.setrecursionlimit"
        ) from None
