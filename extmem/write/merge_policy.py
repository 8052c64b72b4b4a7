"""Which segments to write again. Only neighbours are merged, so ids always ascend."""

from typing import TypeAlias

from extmem.format.manifest import FORMAT_VERSION
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.backends.local import TARGETS

# A segment is merged with those after it once they hold about this many times as much. So sizes
# fall geometrically, and a byte is written again about once for each fourfold growth.
_TIER = 2.9
# Deleted text takes space twice, in its segment and in a dead one, and every count searches both.
_MOST_DELETED_SHARE = 0.25
# Each dead segment is this many times the next, so a segment has few. Smaller ones than the second
# are always merged: that takes about as long as writing any segment at all.
_DEAD_TIER, _SMALLEST_DEAD = 4, 64 << 10


Run: TypeAlias = list[Segment]  # neighbours, all of documents or all of tails


def mostly_deleted(snapshot: Snapshot) -> list[Run]:
    """The runs of segments that have to be written again for their deleted text."""
    runs: list[Run] = []
    for segments in (snapshot.sealed.segments, snapshot.sealed.grown.segments):
        for number, segment in enumerate(segments):
            is_new = not runs or segment not in runs[-1]
            if is_new and _deleted_size(snapshot, segment) > _MOST_DELETED_SHARE * segment.length:
                runs.append(_with_deleted_fragments(snapshot, segments, number, number + 1))
    return runs


def next_merge(snapshot: Snapshot) -> Run | None:
    """The small segments at the end that are due to be merged, if any are."""
    for segments in (snapshot.sealed.segments, snapshot.sealed.grown.segments):
        live = [segment.length - _deleted_size(snapshot, segment) for segment in segments]
        first = max((number + 1 for number, s in enumerate(segments) if s.entry.full), default=0)
        for number in range(first, len(segments) - 1):
            if _TIER * live[number] <= sum(live[number + 1 :]):
                return _with_deleted_fragments(snapshot, segments, number, len(segments))
    return None


def worth_no_burial(snapshot: Snapshot, small: int) -> list[Run]:
    """Those mostly deleted runs that are small, or quicker to write again than to bury in."""

    def is_quick(run: Run) -> bool:
        live = sum(segment.length - _deleted_size(snapshot, segment) for segment in run)
        return live <= max(small, sum(_loose_size(snapshot, segment) for segment in run))

    return list(filter(is_quick, mostly_deleted(snapshot)))


def to_compact(snapshot: Snapshot) -> list[Run] | None:
    """The runs that a compaction writes again; or None if it need not even commit."""
    sealed = snapshot.sealed
    versions = {snapshot.manifest.format_version, *(s.format_version for s in sealed.segments)}
    if snapshot.deleted or len(snapshot.segments) > 1 or versions != {FORMAT_VERSION}:
        return list(filter(None, [sealed.segments, sealed.grown.segments]))
    return None if TARGETS[sealed.source.backend].keeps_groups else []


def dead_segments_kept(snapshot: Snapshot, segment: Segment) -> int:
    """How many of its dead segments stay as they are when a segment's deletions are buried."""
    parts = _dead_of(snapshot, segment)
    kept, size = len(parts), max(_loose_size(snapshot, segment), _SMALLEST_DEAD)
    while kept and (last := parts[kept - 1]).length <= _DEAD_TIER * size:
        if last.entry.full or last.documents.first_offset:  # it is one part of a larger whole
            break
        kept, size = kept - 1, size + last.length
    return kept


def _dead_of(snapshot: Snapshot, segment: Segment) -> list[Segment]:
    dead = snapshot.sealed.dead.get(segment)
    return dead.sealed.segments if dead else []


def _loose_size(snapshot: Snapshot, segment: Segment) -> int:
    table, tails = segment.documents, snapshot.sealed.grown.tails
    rows = (table.first, table.last, *(row for row, _, _ in table.tails))
    known = {row.id: row.length for row in rows}

    def length(document: int) -> int:
        if document in known:
            return known[document]
        return tails[document][0].offset if document in tails else snapshot.deleted.loose[document]

    return sum(length(document) + 1 for document in snapshot.loose_in[segment])


def _deleted_size(snapshot: Snapshot, segment: Segment) -> int:
    return _loose_size(snapshot, segment) + sum(s.length for s in _dead_of(snapshot, segment))


def _with_deleted_fragments(snapshot: Snapshot, segments: Run, start: int, stop: int) -> Run:
    """A deleted document that is cut is dropped from all of its segments at once."""
    tables = [segment.documents for segment in segments]

    def joined(number: int) -> bool:
        if not 0 < number < len(tables) or tables[number].tails:
            return False
        return tables[number].first_offset > 0 and tables[number].first.id in snapshot.deleted

    while joined(start):
        start -= 1
    while joined(stop):
        stop += 1
    return segments[start:stop]
