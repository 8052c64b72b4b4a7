"""Rough costs, in nanoseconds, by which a query chooses between the index and a scan.

Only their ratios matter.
"""

from collections.abc import Iterable

from extmem.reading.snapshot import AnySegment

# Below this either way is instant, and the index reads fewer pages of any text but a tiny one.
NEGLIGIBLE = 50_000_000
_COUNT, _COUNTED_BYTE = 200_000, 3_000
_LOOK = 50_000
# grep looks at the line of each hit. Neighbours share a look, and a scan pays for each line too.
HIT_LOOKED_AT = 5_000
_HIT = 50
_SCANNED_BYTE, _SCANNED_DOCUMENT = 5, 20_000


def of_counts(patterns: Iterable[bytes]) -> int:
    """Counting these in one segment."""
    return sum(_COUNT + _COUNTED_BYTE * len(p) for p in patterns)


def of_locating(hits: int) -> int:
    return _HIT * hits


def of_a_look(length: int) -> int:
    """Reading so much text at one place."""
    return _LOOK + _SCANNED_BYTE * length


def of_a_scan(segment: AnySegment) -> int:
    table = segment.documents
    return _SCANNED_BYTE * segment.length + _SCANNED_DOCUMENT * (table.last.id - table.first.id + 1)
