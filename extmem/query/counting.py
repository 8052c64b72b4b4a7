"""Count over all segments, and across their cuts, in shared rounds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.query.cuts import Cut, cuts_of, offsets_across
from extmem.query.deleted import count_in_deleted, count_live_by_locating
from extmem_storage.scheduler import Search, in_parts

# A batch keeps a result for each of its searches, and ends in a few rounds that are not full.
_SEARCHES_A_BATCH = 1 << 14
# `contains` asks so many in shared rounds, and the others only if none of those has the pattern.
_SEGMENTS_ASKED = 16


def count(snapshot: Snapshot, pattern: bytes) -> int:
    if len(snapshot.segments) == 1 and not snapshot.deleted:  # spare the scheduler's time
        return snapshot.pager.run(snapshot.segments[0].searcher.count(pattern))
    return count_many(snapshot, [pattern])[0]


def contains(snapshot: Snapshot, pattern: bytes) -> bool:
    searches = chain(
        (snapshot.within(s, _count_live(snapshot, s, pattern, 1)) for s in snapshot.segments),
        (_count_across(snapshot, cut, pattern) for cut in cuts_of(snapshot)),
    )
    parts = in_parts(searches, _SEGMENTS_ASKED)
    return any(any(snapshot.pager.run(snapshot.together(iter(part)))) for part in parts)


def count_many(
    snapshot: Snapshot,
    patterns: Sequence[bytes],
    numbers: range | None = None,
    enough: int | None = None,
) -> list[int]:
    """`numbers` picks the segments; an occurrence belongs to the one in which it starts.

    A count may stop once it has reached `enough`.
    """
    segments = snapshot.segments if numbers is None else [snapshot.segments[n] for n in numbers]
    if snapshot.manifest.matches_words:
        from extmem.query.words.counting import count_patterns

        return count_patterns(snapshot, segments, patterns)
    chosen = set(segments)
    cuts = [cut for cut in cuts_of(snapshot) if cut.before.segment in chosen]
    each = len(segments) + len(cuts)
    if not each:
        return [0] * len(patterns)

    def searches(part: list[bytes]) -> Iterator[Search[int]]:
        for pattern in part:
            for segment in segments:
                yield snapshot.within(segment, _count_live(snapshot, segment, pattern, enough))
            for cut in cuts:
                yield _count_across(snapshot, cut, pattern)

    totals = []
    for part in in_parts(patterns, max(1, _SEARCHES_A_BATCH // each)):
        counts = snapshot.pager.run(snapshot.together(searches(part)))
        totals += [sum(counts[at : at + each]) for at in range(0, len(counts), each)]
    return totals


def count_by_type(snapshot: Snapshot, pattern: bytes) -> dict[str, int]:
    run, totals = snapshot.pager.run, Counter[str]()
    for segment in snapshot.segments:
        totals.update(run(snapshot.within(segment, segment.searcher.count_by_type(pattern))))
    for cut in cuts_of(snapshot):
        totals["across cuts"] += run(_count_across(snapshot, cut, pattern))
    if snapshot.deleted:
        totals["in deleted documents"] = count(snapshot, pattern) - totals.total()
    return dict(totals)


def _count_live(
    snapshot: Snapshot, segment: AnySegment, pattern: bytes, enough: int | None
) -> Search[int]:
    searcher = segment.searcher
    if enough is not None and searcher.counts_by_locating:
        return (yield from count_live_by_locating(snapshot, segment, pattern, enough))
    total = yield from searcher.count(pattern)
    if total and snapshot.deleted_in[segment]:
        total -= yield from count_in_deleted(snapshot, segment, pattern, total)
    return total


def _count_across(snapshot: Snapshot, cut: Cut, pattern: bytes) -> Search[int]:
    return len((yield from offsets_across(snapshot, cut, pattern)))
