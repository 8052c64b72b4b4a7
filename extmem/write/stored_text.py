"""Read documents back out of segments, as pieces for new ones."""

from collections.abc import Iterable, Iterator, Sequence

from extmem._util.deep_json import at_any_depth
from extmem.format.documents import id_length
from extmem.format.tails_writer import tail_pieces
from extmem.ingest.pieces import Piece, extras_of
from extmem.kinds.matcher import SEAM_BYTES
from extmem.snapshot.fragments import AnySegment, Fragment, size_of
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged

# Text is read back in stretches, which cost far less than a read for each small document.
_STRETCH = 1 << 20


def live_pieces(
    snapshot: Snapshot, segments: Iterable[AnySegment], with_tails: bool
) -> Iterator[Piece]:
    run, tails = snapshot.pager.run, snapshot.sealed.grown.tails
    for segment in segments:
        end, at, text = segment.documents.last.position + segment.documents.last.length, 0, b""
        for fragment in snapshot.fragments_in(segment):
            _, row, offset = fragment
            name, extras = run(segment.documents.record(row))
            heading = row.id, name, at_any_depth(lambda given: extras_of(**given), extras)
            ending = False, segment.documents.origins.of(row.id), id_length(extras)
            whole = snapshot.whole(fragment)
            ends_here = whole[-1 - len(tails.get(row.id, ()))].segment is segment
            added = tails.get(row.id, []) if with_tails and ends_here else []
            start, stop = row.position, row.position + row.length
            while True:
                if start >= at + len(text) and start < stop:
                    at = start
                    text = run(segment.read(at, min(at + _STRETCH, end)))
                length = max(min(stop, at + len(text)) - start, 0)
                last = start + length == stop and ends_here and not added
                place = offset + start - row.position
                yield Piece(*heading, place, length, last, text, start - at, *ending)
                if (start := start + length) == stop:
                    break
            place = offset + row.length
            for chunk in _chunks(snapshot, added) if added else ():
                last = place + len(chunk) == size_of(added)
                yield Piece(*heading, place, len(chunk), last, chunk, 0, *ending)
                place += len(chunk)
        if isinstance(segment, Segment):
            segment.blob.release()


def live_tails(snapshot: Snapshot, segments: Sequence[AnySegment]) -> Iterator[Piece]:
    """Of each document, its tails in these neighbouring segments, as one."""
    run, ids = snapshot.pager.run, {n for s in segments for n in s.documents.offsets}
    for document in sorted(n for n in ids if n not in snapshot.deleted):
        whole = run(snapshot.fragments(document))
        own = [fragment for fragment in whole if fragment.segment in segments]
        before = run(snapshot.read(whole, own[0].offset - SEAM_BYTES, own[0].offset))
        yield from tail_pieces(document, own[0].offset, before, _chunks(snapshot, own))


def _chunks(snapshot: Snapshot, fragments: list[Fragment]) -> Iterator[bytes]:
    for at in range(fragments[0].offset, size_of(fragments), _STRETCH):
        yield snapshot.pager.run(snapshot.read(fragments, at, at + _STRETCH))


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
    segment.blob.release()
