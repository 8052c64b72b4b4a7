"""Locate a phrase. Its hits differ in length, so a sink is given extents, as `packed` has them."""

from array import array
from collections.abc import Callable

import numpy as np

from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.kinds.words.phrase import Extent, Phrase, packed, start_of
from extmem.query.hits import Int64s
from extmem.query.locating import Locating
from extmem.query.words.counting import searcher_of
from extmem.query.words.scanning import correction, scan
from extmem.query.words.unsealed import count_unsealed
from extmem.structures.scanning import Sink
from extmem_storage.scheduler import Search, at_once


class PhraseLocating(Locating):
    def __init__(self, snapshot: Snapshot, phrase: Phrase) -> None:
        super().__init__(snapshot, b"")
        self._phrase, self._cuts = phrase, {}  # `_corrected` sees to the cuts

    def _locate(self, segment: AnySegment, sink: Sink) -> Search[None]:
        if (searcher := searcher_of(segment)) is None:
            occurs = count_unsealed(self._snapshot, self._phrase)
            return self._locate_in_order(segment, sink) if occurs else at_once(None)
        return self._corrected(
            segment, sink, lambda to: searcher.locate(self._phrase, to, self._pace)
        )

    def _locate_in_order(self, segment: AnySegment, sink: Sink) -> Search[None]:
        def scan_all(to: Sink) -> Search[None]:
            def pack(extents: list[Extent]) -> Search[None]:
                return to(array("q", [packed(*extent) for extent in extents]).tobytes())

            document = segment.documents.first.id
            while document <= segment.documents.last.id:
                rows, document = yield from segment.documents.rows_from(document)
                for row in rows:
                    yield from scan(segment, row, self._phrase, pack)

        return self._corrected(segment, sink, scan_all)

    def _extents(self, found: Int64s) -> tuple[Int64s, Int64s]:
        return start_of(found), found & (1 << 32) - 1

    def _corrected(
        self, segment: AnySegment, sink: Sink, search: Callable[[Sink], Search[None]]
    ) -> Search[None]:
        """Batches that come in order stay in order."""
        missed, false = (
            np.array(sorted(packed(*extent) for extent in extents), np.int64)
            for extents in (yield from correction(self._snapshot, segment, self._phrase))
        )

        def correct(batch: bytes) -> Search[None]:
            nonlocal missed
            found = np.frombuffer(batch, np.int64)
            due, missed = np.split(missed, [np.searchsorted(missed, found.max())])
            return sink(np.concatenate([due, found[~np.isin(found, false)]]).tobytes())

        yield from search(correct if len(missed) or len(false) else sink)
        if len(missed):
            yield from sink(missed.tobytes())
