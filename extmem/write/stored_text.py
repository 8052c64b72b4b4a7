"""Read documents back out of segments, as pieces for new ones."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from extmem.format.documents import Row
from extmem.format.tails_writer import tail_pieces
from extmem.ingest.pieces import Batch, Piece, as_json
from extmem.kinds.matcher import SEAM_BYTES
from extmem.snapshot.fragments import AnySegment, Fragment, size_of
from extmem.snapshot.records import batches_in
from extmem.snapshot.segment import Segment
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged
from extmem_storage.scheduler import in_parts

# Text is read back in stretches, which cost far less than a read for each small document.
_STRETCH = 1 << 20
_BATCH_BYTES, _IDS_AT_ONCE = 128 << 10, 1024


def live_pieces(
    snapshot: Snapshot, segments: Iterable[AnySegment], with_tails: bool
) -> Iterator[Piece | Batch]:
    for segment in segments:
        text = _Text(snapshot, segment)
        for ids in snapshot.ids_in(segment):
            for rows, names, extras in batches_in(snapshot, segment, ids):
                own = [row.id for row in rows]
                origins = segment.documents.origins.of_all(own) if own else []
                headings = Batch(names, [], list(map(as_json, extras)), origins, own)
                cut = (
                    [at for at, n in enumerate(own) if snapshot.is_cut(n)]
                    if snapshot.has_cuts
                    else []
                )
                for part, is_whole in _parts(rows, cut):
                    heading = headings.part(part.start, part.stop)
                    if is_whole:
                        yield heading._replace(texts=text.of_all(rows[part]))
                    else:
                        yield from _pieces(snapshot, text, rows[part.start], heading, with_tails)
        if isinstance(segment, Segment):
            segment.blob.release()


class _Text:
    """A segment's text, which is asked for in ascending order."""

    def __init__(self, snapshot: Snapshot, segment: AnySegment, ahead: int = _STRETCH) -> None:
        self._ahead = ahead
        self.segment, self._run, self._at, self._held = segment, snapshot.pager.run, 0, b""

    def between(self, start: int, stop: int) -> bytes:
        if start < self._at or stop > self._at + len(self._held):
            end = min(max(stop, start + self._ahead), self.segment.length)
            self._at, self._held = start, self._run(self.segment.read(start, end))
        return self._held[start - self._at : stop - self._at]

    def of_all(self, rows: list[Row]) -> list[bytes]:
        first = rows[0].position
        text = self.between(first, rows[-1].position + rows[-1].length)
        return [text[at - first : at - first + length] for _, at, length, _, _ in rows]


def _parts(rows: list[Row], cut: list[int]) -> Iterator[tuple[slice, bool]]:
    """Runs of whole documents that lie close together, and single others. `cut` has places."""
    start = 0
    while start < len(rows):
        end = rows[start].position + _BATCH_BYTES
        stop = bisect_right(rows, end, start, key=lambda row: row.position + row.length)
        stop = min([stop, *cut[(following := bisect_left(cut, start)) : following + 1]])
        yield slice(start, max(stop, start + 1)), stop > start
        start = max(stop, start + 1)


def _pieces(
    snapshot: Snapshot, text: _Text, row: Row, heading: Batch, with_tails: bool
) -> Iterator[Piece]:
    segment, tails = text.segment, snapshot.sealed.grown.tails.get(row.id, [])
    offset = segment.documents.offsets.get(row.id, 0)
    whole = snapshot.whole(Fragment(segment, row, offset))
    ends_here = whole[-1 - len(tails)].segment is segment
    added = tails if with_tails and ends_here else []
    end, stop = size_of(added) if added else offset + row.length, row.position + row.length
    starts = range(row.position, max(stop, row.position + 1), _STRETCH)
    own = (text.between(at, min(at + _STRETCH, stop)) for at in starts)
    for chunk in chain(own, _chunks(snapshot, added) if added else ()):
        is_last = ends_here and offset + len(chunk) == end
        yield heading._replace(texts=[chunk]).piece(0)._replace(offset=offset, is_last=is_last)
        offset += len(chunk)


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


def dead_pieces(
    snapshot: Snapshot, segment: Segment, ids: Iterable[int]
) -> Iterator[Piece | Batch]:
    """What one segment holds of these documents, each as a whole document without a name."""
    run = snapshot.pager.run
    for part in in_parts(ids, _IDS_AT_ONCE):
        if len(rows := run(segment.documents.rows(part))) < len(part):
            raise damaged(snapshot.path, "a deleted document is not in its segment")
        for some, are_small in _parts(rows, []):
            if are_small:
                texts, own = _Text(snapshot, segment, 0).of_all(rows[some]), part[some]
                yield Batch([""] * len(own), texts, [b""] * len(own), [0] * len(own), own)
                continue
            row = rows[some.start]
            for offset in range(0, row.length, _STRETCH):
                stop = min(offset + _STRETCH, row.length)
                text = run(segment.read(row.position + offset, row.position + stop))
                yield Piece(row.id, "", b"", offset, len(text), stop == row.length, text, 0)
    segment.blob.release()
