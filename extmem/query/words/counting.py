"""Count phrases, in shared rounds."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from extmem.collection.segment import Segment
from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.kinds.words.phrase import Extent, Phrase, phrase_of, start_of
from extmem.kinds.words.searcher import Searcher
from extmem.query.deleted import count_by_locating
from extmem.query.words.scanning import correction, scan
from extmem.query.words.unsealed import count_unsealed
from extmem_storage.scheduler import Search, in_parts, together

_SEARCHES_A_BATCH = 1 << 14
# Scanning so much of a deleted document takes about as long as locating a hit.
_BYTES_A_HIT = 256


def searcher_of(segment: AnySegment) -> Searcher | None:
    """None for unsealed writes, which have to be scanned."""
    return cast(Searcher, segment.searcher) if isinstance(segment, Segment) else None


def count_patterns(
    snapshot: Snapshot, segments: list[AnySegment], patterns: Sequence[bytes], prefix: bool = False
) -> list[int]:
    phrases = [phrase_of(pattern, prefix) for pattern in patterns]
    if len(segments) == len(phrases) == 1:  # spare the scheduler's time
        return [snapshot.pager.run(_count_in(snapshot, segments[0], phrases[0]))]
    return count_phrases(snapshot, phrases, segments)


def count_phrases(
    snapshot: Snapshot, phrases: Sequence[Phrase], segments: list[AnySegment] | None = None
) -> list[int]:
    segments = snapshot.segments if segments is None else segments
    each, totals = len(segments), list[int]()
    for part in in_parts(phrases, _SEARCHES_A_BATCH // (each + 1) + 1):
        searches = (
            snapshot.within(s, _count_in(snapshot, s, phrase)) for phrase in part for s in segments
        )
        counts = snapshot.pager.run(snapshot.together(searches))
        totals += [sum(counts[each * at : each * at + each]) for at in range(len(part))]
    return totals


def count_everywhere(snapshot: Snapshot, phrase: Phrase) -> Search[int]:
    searches = (snapshot.within(s, _count_in(snapshot, s, phrase)) for s in snapshot.segments)
    return sum((yield from together(searches, width=8)))


def _count_in(snapshot: Snapshot, segment: AnySegment, phrase: Phrase) -> Search[int]:
    """The occurrences that start in a segment's documents that are not deleted."""
    if (searcher := searcher_of(segment)) is None:
        return count_unsealed(snapshot, phrase)
    total = yield from searcher.count(phrase)
    if total and (deleted := snapshot.deleted_in[segment]):
        if total < sum(1 + snapshot.deleted[document] // _BYTES_A_HIT for document in deleted):
            locate = partial(searcher.locate, phrase)
            total -= yield from count_by_locating(snapshot, segment, locate, start_of)
        else:
            scans = (_count_by_scan(segment, document, phrase) for document in deleted)
            total -= sum((yield from together(scans, width=8)))
    if snapshot.cut_documents:
        missed, false = yield from correction(snapshot, segment, phrase)
        total += len(missed) - len(false)
    return total


def _count_by_scan(segment: AnySegment, document: int, phrase: Phrase) -> Search[int]:
    total = 0

    def add(extents: list[Extent]) -> Search[None]:
        nonlocal total
        total += len(extents)
        yield from ()

    if row := (yield from segment.documents.row(document)):
        yield from scan(segment, row, phrase, add)
    return total
