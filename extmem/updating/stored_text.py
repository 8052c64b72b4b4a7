"""Read documents back out of segments, as pieces for new ones."""

from collections.abc import Iterable, Iterator

from extmem.format.documents import id_length
from extmem.ingest.pieces import Piece, extras_of
from extmem.nesting import at_any_depth
from extmem.reading.segment import Segment
from extmem.reading.snapshot import AnySegment, Snapshot
from extmem_storage.errors import damaged

# Text is read back in stretches, which cost far less than a read for each small document.
_STRETCH = 1 << 20


def live_pieces(snapshot: Snapshot, segments: Iterable[AnySegment]) -> Iterator[Piece]:
    run = snapshot.pager.run
    for segment in segments:
        end, at, text = segment.documents.last.position + segment.documents.last.length, 0, b""
        for _, row, offset in snapshot.fragments_in(segment):
            name, extras = run(segment.documents.record(row))
            heading = row.id, name, at_any_depth(lambda given: extras_of(**given), extras)
            origin = segment.documents.origins.of(row.id)
            goes_on = snapshot.cut_documents.get(row.id, [None])[-1]
            start, stop = row.position, row.position + row.length
            while True:
                if start >= at + len(text) and start < stop:
                    at = start
                    text = run(segment.read(at, min(at + _STRETCH, end)))
                length = max(min(stop, at + len(text)) - start, 0)
                last = start + length == stop and (goes_on is None or goes_on.segment is segment)
                place = offset + start - row.position
                yield Piece(
                    *heading,
                    place,
                    length,
                    last,
                    text,
                    start - at,
                    origin=origin,
                    id_length=id_length(extras),
                )
                if (start := start + length) == stop:
                    break


def dead_pieces(snapshot: Snapshot, segment: Segment, ids: Iterable[int]) -> Iterator[Piece]:
    """What one segment holds of these documents, each as a whole document without a name."""
    run = snapshot.pager.run
    for document in ids:
        if (row := run(segment.documents.row(document))) is None:
            raise damaged(snapshot.path, f"the deleted document {document} is not in its segment")
        for offset in range(0, max(row.length, 1), _STRETCH):
            stop = min(offset + _STRETCH, row.length)
            text = run(segment.read(row.position + offset, row.position + stop))
            yield Piece(document, "", "", offset, len(text), stop == row.length, text, 0)
