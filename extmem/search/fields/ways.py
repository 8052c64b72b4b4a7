"""The ways in which a filtered query can search a segment, and a note of them for `explain`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

TESTED, SCANNED, SKIPPED = "test the hits", "scan the slice", "skip the segment"

_ways: ContextVar[Counter[str] | None] = ContextVar("ways", default=None)


@contextmanager
def ways_taken() -> Iterator[Counter[str]]:
    """Count the segments that are searched in each way meanwhile."""
    token = _ways.set(ways := Counter[str]())
    try:
        yield ways
    finally:
        _ways.reset(token)


def note_way(way: str, segments: int = 1) -> None:
    if (ways := _ways.get()) is not None:
        ways[way] += segments
