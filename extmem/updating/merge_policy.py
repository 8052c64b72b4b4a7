"""Which segments to write again. Only neighbours are merged, so ids always ascend."""

from extmem.reading.snapshot import Snapshot

# A segment is merged with those after it once they hold about this many times as much. So sizes
# fall geometrically, and a byte is written again about once for each fourfold growth.
_TIER = 2.9
# Every count pays for a segment's deleted documents, and the manifest lists them.
_MOST_DELETED_SHARE = 0.25
MOST_DELETED = 4096


def next_merge(snapshot: Snapshot) -> range | None:
    """The segments that are most due to be written again, if any are."""
    live = []
    for number, segment in enumerate(snapshot.sealed.segments):
        entry, deleted = segment.entry, snapshot.deleted_in[segment]
        size = entry.text_bytes + entry.documents
        dead = sum(snapshot.deleted[document] + 1 for document in deleted)
        if dead > _MOST_DELETED_SHARE * size or len(deleted) > MOST_DELETED:
            return _with_deleted_fragments(snapshot, number, number + 1)
        live.append(size - dead)
    entries = snapshot.manifest.segments
    first = max((number + 1 for number, entry in enumerate(entries) if entry.full), default=0)
    for number in range(first, len(entries) - 1):
        if _TIER * live[number] <= sum(live[number + 1 :]):
            return _with_deleted_fragments(snapshot, number, len(entries))
    return None


def _with_deleted_fragments(snapshot: Snapshot, start: int, stop: int) -> range:
    """A deleted document that is cut is dropped from all of its segments at once."""
    tables = [segment.documents for segment in snapshot.sealed.segments]

    def joined(number: int) -> bool:
        if not 0 < number < len(tables):
            return False
        return tables[number].first_offset > 0 and tables[number].first.id in snapshot.deleted

    while joined(start):
        start -= 1
    while joined(stop):
        stop += 1
    return range(start, stop)
