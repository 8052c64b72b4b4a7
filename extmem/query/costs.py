"""Rough costs, in nanoseconds, by which a query chooses between the index and a scan.

Only their ratios matter.
"""

from collections.abc import Iterable

from extmem.collection.snapshot import Snapshot

# Below this either way is instant, and the index reads fewer pages of any text but a tiny one.
NEGLIGIBLE = 50_000_000
_COUNT, _COUNTED_BYTE = 200_000, 3_000
_LOOK = 50_000
_SCANNED_BYTE, _SCANNED_DOCUMENT = 5, 20_000


def of_counts(snapshot: Snapshot, patterns: Iterable[bytes]) -> int:
    return len(snapshot.segments) * sum(_COUNT + _COUNTED_BYTE * len(p) for p in patterns)


def of_a_look(length: int) -> int:
    """Reading so much text at one place."""
    return _LOOK + _SCANNED_BYTE * length


def of_a_scan(snapshot: Snapshot) -> int:
    lasts = (segment.documents.last for segment in snapshot.segments)
    text_bytes = sum(last.position + last.length for last in lasts)
    return _SCANNED_BYTE * text_bytes + _SCANNED_DOCUMENT * snapshot.document_count
