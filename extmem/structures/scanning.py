"""Find a pattern by reading all the text, where that is cheaper or the order matters."""

from collections.abc import Callable
from typing import TypeAlias

from extmem.structures._matcher import Matcher
from extmem_storage.scheduler import Search

READ_BYTES = 1 << 20
MATCHED_BYTES = 1 << 15

Sink: TypeAlias = Callable[[bytes], Search[None]]  # takes positions, as int64


class ScanIsCheaper(Exception):
    """A plan gives way with this, before it has reported anything."""


def scan(
    read: Callable[[int, int], Search[bytes]], length: int, pattern: bytes, sink: Sink
) -> Search[None]:
    """Give `sink` every occurrence, in order. A separator matches a zero byte."""
    matcher = Matcher(pattern)
    for start in range(0, length, READ_BYTES):
        text = memoryview((yield from read(start, min(start + READ_BYTES, length))))
        for at in range(0, len(text), MATCHED_BYTES):
            if found := matcher.find(text[at : at + MATCHED_BYTES], b"", start + at):
                yield from sink(found)
