"""Locate over all segments: everything at once, the first few, or a stream in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from extmem.collection.documents import ID, POSITION
from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.kinds import Pace
from extmem.query.cuts import Cut, cuts_of, offsets_across
from extmem.query.hits import Hits, Int64s, first_of, joined, picked
from extmem.structures.scanning import Sink
from extmem_storage.errors import MalformedData
from extmem_storage.scheduler import Search, T, together

BATCH = 1 << 15
# An ordered stream sorts up to this many hits (8 bytes each) and scans the text for more.
MOST_SORTED = 1 << 21
_SEGMENTS_AT_ONCE = 8
_FEW_HITS = 1000


class _TooMany(Exception):
    pass


class Locating:
    """Of a pattern's very bytes. `query/words/` has one for phrases."""

    def __init__(self, snapshot: Snapshot, pattern: bytes) -> None:
        self._snapshot, self._pattern = snapshot, pattern
        self._cuts = {cut.before.segment: cut for cut in cuts_of(snapshot)}
        sharing = max(1, min(len(snapshot.segments), _SEGMENTS_AT_ONCE))
        pages = max(1, snapshot.request_pages // sharing)
        self._pace = Pace(BATCH, pages, pages)
        self._sortable = float("inf")
        self._outbox: deque[Hits] = deque()

    def all(self) -> Hits:
        def in_segment(segment: AnySegment) -> Search[list[Hits]]:
            inside = yield from self._hits(segment, (yield from self._positions(segment)))
            return [inside, (yield from self._across(segment))]

        found = self._snapshot.pager.run(self._in_each(in_segment))
        return joined([hits for pair in found for hits in pair if len(hits)])

    def first(self, limit: int) -> Hits:
        """Any `limit` hits, in order, found in few pages."""
        self._pace = Pace(max(1, min(limit, BATCH)), self._pace.pages, 1)
        return first_of(self.batches(), limit)

    def batches(self) -> Iterator[Hits]:
        def in_segment(segment: AnySegment) -> Search[None]:
            sink = partial(self._send_positions, segment)
            yield from self._locate(segment, sink)
            yield from self._send((yield from self._across(segment)))

        return self._stream(self._in_each(in_segment))

    def ordered_batches(self) -> Iterator[Hits]:
        """Sort all segments' hits if they are few, else each segment's, else scan that segment."""
        segments = self._snapshot.segments
        found = self._try_to_sort(segments)
        for segment in segments:
            if found is None and len(segments) > 1:
                own = self._try_to_sort([segment])
            else:
                own = found and [found.pop(0)]
            search = self._send_in_order(segment, own.pop() if own else None)
            yield from self._stream(self._snapshot.within(segment, search))

    def _locate(self, segment: AnySegment, sink: Sink) -> Search[None]:
        return segment.searcher.locate(self._pattern, sink, self._pace)

    def _locate_in_order(self, segment: AnySegment, sink: Sink) -> Search[None]:
        return segment.searcher.locate_in_order(self._pattern, sink)

    def _extents(self, found: Int64s) -> tuple[Int64s, Int64s]:
        """The positions and lengths in what a sink was given."""
        return found, np.full(len(found), len(self._pattern), np.int64)

    def _try_to_sort(self, segments: list[AnySegment]) -> list[Int64s] | None:
        self._sortable = MOST_SORTED
        try:
            return self._snapshot.pager.run(self._in_each(self._positions, segments))
        except _TooMany:
            return None

    def _send_in_order(self, segment: AnySegment, positions: "Int64s | None") -> Search[None]:
        sink: Sink = partial(self._send_positions, segment)
        if positions is None:
            yield from self._locate_in_order(segment, sink)
        else:
            for start in range(0, len(positions), BATCH):
                yield from sink(positions[start : start + BATCH].tobytes())
        yield from self._send((yield from self._across(segment)))

    def _in_each(
        self,
        search: Callable[[AnySegment], Search[T]],
        segments: Iterable[AnySegment] | None = None,
    ) -> Search[list[T]]:
        snapshot = self._snapshot
        searches = (snapshot.within(s, search(s)) for s in segments or snapshot.segments)
        return together(searches, _SEGMENTS_AT_ONCE, snapshot.request_pages)

    def _positions(self, segment: AnySegment) -> Search[Int64s]:
        """All of a segment's, sorted."""
        found = bytearray()

        def keep(positions: bytes) -> Search[None]:
            self._sortable -= len(positions) // 8
            if self._sortable < 0:
                raise _TooMany
            found.extend(positions)
            yield from ()

        yield from self._locate(segment, keep)
        positions = np.frombuffer(found, np.int64)
        if len(positions) > _FEW_HITS and not positions.view(np.uint64).max() >> 32:
            narrow = positions.astype(np.uint32)  # these sort in half the time
            narrow.sort()
            positions[:] = narrow
        else:
            positions.sort()
        return positions

    def _hits(self, segment: AnySegment, found: Int64s) -> Search[Hits]:
        """Turn ascending positions, in place, into offsets in documents."""
        positions, lengths = self._extents(found)
        table, documents = segment.documents, np.empty_like(positions)

        def place(leaf: memoryview, start: int, stop: int) -> None:
            rows = np.frombuffer(leaf, np.int64).reshape(-1, 3)
            bounds = np.searchsorted(positions[start:stop], rows[:, POSITION])
            bounds[0], bounds[-1] = 0, stop - start
            if (counts := np.diff(bounds)).min() < 0:
                raise MalformedData("the document table is out of order")
            origins = rows[:-1, POSITION] - table.first_offset * (rows[:-1, ID] == table.first.id)
            documents[start:stop] = rows[:-1, ID].repeat(counts)
            positions[start:stop] -= origins.repeat(counts)

        if table.first.id == table.last.id:
            documents.fill(table.first.id)
            positions += table.first_offset
        elif len(positions):
            yield from table.visit(positions.data, place)
        hits = Hits(documents, positions, lengths)
        if deleted := self._snapshot.deleted_in[segment]:
            return picked(hits, np.flatnonzero(~np.isin(documents, deleted)))
        return hits

    def _across(self, segment: AnySegment) -> Search[Hits]:
        """The hits that start in this segment and end in a later one."""
        cut: Cut | None = self._cuts.get(segment)
        if cut is None:
            return joined([])
        offsets = np.array(
            (yield from offsets_across(self._snapshot, cut, self._pattern)), np.int64
        )
        documents = np.full_like(offsets, cut.before.row.id)
        return Hits(documents, offsets, np.full_like(offsets, len(self._pattern)))

    def _send_positions(self, segment: AnySegment, found: bytes) -> Search[None]:
        positions = np.sort(np.frombuffer(found, np.int64))
        yield from self._send((yield from self._hits(segment, positions)))

    def _send(self, hits: Hits) -> Search[None]:
        if len(hits):
            self._outbox.append(hits)
            yield {}

    def _stream(self, search: Search[object]) -> Iterator[Hits]:
        for _ in self._snapshot.pager.steps(search):
            while self._outbox:
                yield self._outbox.popleft()
