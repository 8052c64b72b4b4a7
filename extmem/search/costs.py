"""Rough costs, in nanoseconds, by which a query chooses between the index and a scan.

Only their ratios matter.
"""

from collections.abc import Iterable, Sized

from extmem._util.cores import cores
from extmem.kinds.matcher import SegmentText
from extmem.kinds.spec import KindSpec
from extmem.snapshot.snapshot import Snapshot

# Below this either way is instant, and the index reads fewer pages of any text but a tiny one.
NEGLIGIBLE = 50_000_000
INSTANT = 10_000_000  # a scan that takes less is not worth a plan
_COUNT, _COUNTED_BYTE = 200_000, 3_000
_LOOK = 50_000
_HIT, _HITS_A_PAGE = 50, 8
_PLACED_HIT, _TESTED_DOCUMENT, _TESTED_BYTE = 110, 2, 0.5
_SCANNED_BYTE, _SCANNED_DOCUMENT = 5, 20_000
_PAGE, _PAGES_A_COUNT = 20_000, 15
# About so many counts find the spellings of a pattern that occur.
COUNTS_A_CASELESS = 20
# Counting edits takes so long a byte, for each 64 bytes of the pattern.
EDITS_A_WORD = 4
MISMATCHES = 0.3  # the same, however long the pattern
# In a pass with many patterns: each of them, each byte, and what more a byte can take.
_TALLIED_PATTERN, _TALLIED_BYTE, _NEAR_A_SHORT_PATTERN, _FOLDED_BYTE = 3_000, 2, 12, 4


def of_counts(patterns: Iterable[bytes]) -> int:
    """Counting these in one segment."""
    return sum(_COUNT + _COUNTED_BYTE * len(p) for p in patterns)


def of_locating(hits: int) -> int:
    return _HIT * hits


def of_finding_all(hits: int, pages: int) -> int:
    """The same with its reads, in a segment of so many pages."""
    return _HIT * hits + min(_PAGE * hits // _HITS_A_PAGE, _PAGE * pages)


def most_found_in(time: int, pages: int) -> int:
    """The hits that `of_finding_all` allows for."""
    return max(time // (_HIT + _PAGE // _HITS_A_PAGE), (time - _PAGE * pages) // _HIT)


def of_sifting(length: int, kind: KindSpec) -> int:
    """A scan by grep. The cores share all of it only for the kinds that are quick to read."""
    return length * (kind.read_cost - 1) + 4 * length // cores()


def of_a_look(length: int) -> int:
    """Reading so much text at one place."""
    return _LOOK + _SCANNED_BYTE * length


def of_testing(documents: int, weight: float) -> int:
    """Putting conditions to so many documents, given what their fields weigh in each."""
    return int(documents * (_TESTED_DOCUMENT + _TESTED_BYTE * weight))


def of_testing_hits(hits: int, documents: int, weight: float) -> int:
    return _PLACED_HIT * hits + of_testing(min(hits, documents), weight)


def of_a_slice(stretches: int, length: int, kind: KindSpec) -> int:
    return 2 * _LOOK * stretches + (kind.read_cost + 1) * length


def of_a_scan(text: SegmentText) -> int:
    table = text.documents
    return _SCANNED_BYTE * text.length + _SCANNED_DOCUMENT * int(table.last.id - table.first.id + 1)


def of_lookups(snapshot: Snapshot, views: Sized, count: int, caseless: bool) -> int:
    """Counting so many patterns by the index, with the pages that the cache cannot keep."""
    counts = count * len(views) * (COUNTS_A_CASELESS if caseless else 1)
    stored, asked = (
        sum(entry.pages for entry in snapshot.manifest.segments),
        _PAGES_A_COUNT * counts,
    )
    kept = min(snapshot.pager.capacity, stored)
    read = max(min(asked, kept), asked - asked * kept // max(stored, 1))
    return snapshot.manifest.spec.count_cost * counts + _PAGE * read


def of_a_pass(snapshot: Snapshot, length: int, count: int, has_short: bool, caseless: bool) -> int:
    """Counting so many patterns in one pass over so much text."""
    a_byte = snapshot.manifest.spec.read_cost + _TALLIED_BYTE
    a_byte += _NEAR_A_SHORT_PATTERN * has_short + _FOLDED_BYTE * caseless
    return _TALLIED_PATTERN * count + a_byte * length
