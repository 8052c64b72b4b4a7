"""Find a pattern by reading all the text, where that is cheaper or the order matters."""

from collections.abc import Callable

from extmem.structures._matcher import Matcher
from extmem.structures.frames import Sink
from extmem_storage.scheduler import Search

_READ_BYTES = 1 << 20
_MATCHED_BYTES = 1 << 15


class ScanIsCheaper(Exception):
    """A plan gives way with this, before it has reported anything."""


def scan(
    read: Callable[[int, int], Search[bytes]], length: int, pattern: bytes, sink: Sink
) -> Search[None]:
    """Give `sink` every occurrence, in order. A separator matches a zero byte."""
    matcher = Matcher(pattern)
    for start in range(0, length, _READ_BYTES):
        text = memoryview((yield from read(start, min(start + _READ_BYTES, length))))
        for at in range(0, len(text), _MATCHED_BYTES):
            if found := matcher.find(text[at : at + _MATCHED_BYTES], b"", start + at):
                yield from sink(found)
