"""The whole texts of many documents. Those that lie near each other are read as one passage."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, compress, count, pairwise, repeat
from operator import add, gt, ne, or_, rshift, sub

from extmem.snapshot.fragments import AnySegment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Search

# The texts that are held at once, unless one alone is larger. Each part may unpack every frame.
_PART_BYTES = 32 << 20
_PASSAGE_BITS = 20  # a passage's documents start within one such stretch of the text
_GAP_WITHOUT_FRAMES = 64


class Texts:
    """Finds where some live documents lie. The ids may come in any order, and repeat."""

    def __init__(self, snapshot: Snapshot, ids: Sequence[int]) -> None:
        self._snapshot, self._ids = snapshot, ids
        ascending, run = array("q", sorted(set(ids))), snapshot.pager.run
        shares = list(snapshot.shares(ascending))
        spans = run(snapshot.together(s.documents.spans(ascending[own]) for s, own in shares))
        self._starts, self._sizes = dict[int, int](), dict[int, int]()
        for (_, own), (starts, stops) in zip(shares, spans, strict=True):
            self._starts.update(zip(ascending[own], starts, strict=True))
            sizes = map(sub, map(sub, stops, starts), repeat(1))  # less the separator
            self._sizes.update(zip(ascending[own], sizes, strict=True))
        cut = list(filter(snapshot.is_cut, ascending)) if snapshot.has_cuts else []
        self._cut = run(snapshot.find_all(cut)) if cut else {}
        self._sizes.update((n, size_of(fragments)) for n, fragments in self._cut.items())
        if len(self._sizes) != len(ascending):
            raise damaged(snapshot.path, "a name belongs to no document")

    @property
    def sizes(self) -> list[int]:
        return list(map(self._sizes.__getitem__, self._ids))

    def __iter__(self) -> Iterator[bytes]:
        """In the order of the ids."""
        before, start = [0, *accumulate(self.sizes)], 0
        while start < len(self._ids):
            stop = max(bisect_right(before, before[start] + _PART_BYTES) - 1, start + 1)
            part, start = self._ids[start:stop], stop
            yield from map(self._read(part).__getitem__, part)

    def _read(self, ids: Sequence[int]) -> dict[int, bytes]:
        snapshot, texts, wanted = self._snapshot, dict[int, bytes](), set(ids)

        def read_cut(document: int) -> Search[None]:
            texts[document] = yield from snapshot.read(
                self._cut[document], 0, self._sizes[document]
            )

        def searches() -> Iterator[Search[None]]:
            yield from map(read_cut, wanted & self._cut.keys())
            whole = sorted(wanted - self._cut.keys())
            for segment, own in snapshot.shares(whole):
                yield from self._passages(segment, whole[own], texts)

        snapshot.pager.run(snapshot.reads_together(searches()))
        return texts

    def _passages(
        self, segment: AnySegment, ids: list[int], texts: dict[int, bytes]
    ) -> Iterator[Search[None]]:
        """A gap that is shorter than a frame holds no frame of its own, so it costs nothing."""
        starts = list(map(self._starts.__getitem__, ids))
        stops = list(map(add, starts, map(self._sizes.__getitem__, ids)))
        frames = segment.searcher.frames
        widest = _GAP_WITHOUT_FRAMES if frames is None else frames.frame_size
        stretches = list(map(rshift, starts, repeat(_PASSAGE_BITS)))
        is_far = map(gt, map(sub, starts[1:], stops), repeat(widest))
        breaks = compress(count(1), map(or_, is_far, map(ne, stretches[1:], stretches)))

        def read(own: slice) -> Search[None]:
            first = starts[own.start]
            passage = yield from segment.read(first, stops[own.stop - 1])
            parts = map(slice, *(map(sub, ends[own], repeat(first)) for ends in (starts, stops)))
            texts.update(zip(ids[own], map(passage.__getitem__, parts), strict=True))

        return (read(slice(*bounds)) for bounds in pairwise([0, *breaks, len(ids)]))
