"""The texts of very many documents, in pieces that any thread can unpack.

The calling thread reads the pages, so that they are counted.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

from extmem._util.whole_numpy import np
from extmem.results.hits import Int64s
from extmem.snapshot.fragments import AnySegment, Fragment, size_of, spans_of
from extmem.snapshot.id_arrays import spans_in
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged

PASSAGE_BYTES = 1 << 20
_GAP_WITHOUT_FRAMES = 64

Later: TypeAlias = Callable[[], bytes]


class Passage(NamedTuple):
    """Some `Rows`, with their text."""

    segment: AnySegment
    ids: Int64s
    starts: Int64s  # in the text
    sizes: Int64s
    text: Later


class Long(NamedTuple):
    """One document that is larger than a passage, or lies in several segments."""

    snapshot: Snapshot
    fragments: list[Fragment]

    @property
    def id(self) -> int:
        return self.fragments[0].row.id

    @property
    def size(self) -> int:
        return size_of(self.fragments)

    def later(self, start: int, stop: int) -> Later:
        return _later(self.snapshot, list(spans_of(self.fragments, start, stop)))

    def chunks(self) -> Iterator[bytes]:
        return (self.later(at, at + PASSAGE_BYTES)() for at in range(0, self.size, PASSAGE_BYTES))


class Rows(NamedTuple):
    """Whole documents that start in one segment."""

    segment: AnySegment
    ids: Int64s
    positions: Int64s
    sizes: Int64s


def passages(snapshot: Snapshot, ids: Int64s) -> Iterator[Passage | Long]:
    """Of some live documents, whose ids ascend."""
    return (
        own if isinstance(own, Long) else _passage(snapshot, *own) for own in cut(snapshot, ids)
    )


def cut(snapshot: Snapshot, ids: Int64s) -> Iterator[Rows | Long]:
    """The same, without reading any text."""
    run = snapshot.pager.run
    for segment, share in snapshot.shares(ids.data):
        own = ids[share]
        positions, sizes = run(spans_in(segment.documents, own))
        if sizes.min() < 0 or positions[-1] + sizes[-1] >= segment.length:
            raise damaged(snapshot.path, "its table lacks a document")
        is_long = sizes > PASSAGE_BYTES
        if snapshot.has_cuts:
            is_long |= np.isin(own, [*snapshot.cut_in(segment)])
        starts_one = np.diff((np.cumsum(sizes) - sizes) // PASSAGE_BYTES, prepend=-1) > 0
        starts_one[1:] |= is_long[1:] | is_long[:-1]
        for some in _slices(starts_one):
            if is_long[some.start]:
                yield Long(snapshot, run(snapshot.fragments(int(own[some.start]))))
            else:
                yield Rows(segment, own[some], positions[some], sizes[some])


def _passage(
    snapshot: Snapshot, segment: AnySegment, ids: Int64s, positions: Int64s, sizes: Int64s
) -> Passage:
    """Neighbours are read as one, and so are those with a gap that would cost no further frame."""
    frames, stops = segment.searcher.frames, positions + sizes
    widest = _GAP_WITHOUT_FRAMES if frames is None else frames.frame_size
    gaps = positions - np.concatenate([[0], stops[:-1]])
    is_far = gaps > min(widest, 8 * PASSAGE_BYTES // len(ids))
    is_far[0] = True
    firsts = np.flatnonzero(is_far)
    bounds = positions[firsts].tolist(), stops[np.append(firsts[1:], len(ids)) - 1].tolist()
    text = _later(snapshot, [(segment, *own) for own in zip(*bounds, strict=True)])
    return Passage(segment, ids, positions - np.cumsum(gaps * is_far), sizes, text)


def _slices(starts_one: np.ndarray) -> Iterator[slice]:
    firsts = np.flatnonzero(starts_one).tolist()
    return map(slice, firsts, [*firsts[1:], len(starts_one)])


def _later(snapshot: Snapshot, spans: list[tuple[AnySegment, int, int]]) -> Later:
    reads = (segment.read_later(start, stop) for segment, start, stop in spans if start < stop)
    return partial(_joined, snapshot.pager.run(snapshot.reads_together(reads)))


def _joined(parts: list[Later]) -> bytes:
    return b"".join([part() for part in parts])
