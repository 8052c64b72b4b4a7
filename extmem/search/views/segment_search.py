"""One matcher's search of one segment, made right for the index as a whole.

A segment's own index is wrong in two ways. It still holds the documents that have been deleted. And
where a document goes on in another segment, since it was cut or has grown, it cannot see a match
across the cut. Here both are mended, once for every matcher. A match belongs to the segment in
which it starts.
"""

from array import array
from bisect import bisect_left
from collections import Counter
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from extmem.kinds.matcher import Matcher
from extmem.kinds.searcher import Pace, Pool, ScanIsCheaper, Sink, pool_of
from extmem.results._matches import Placer
from extmem.results.hits import Hits, sort_numbers
from extmem.search.scan import (
    COUNTING,
    collector,
    counted,
    locate_or_scan,
    scan,
    scan_segment,
    scan_spans,
)
from extmem.snapshot.fragments import AnySegment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.unsealed import UnsealedSegment
from extmem_storage.scheduler import Search, both, together

if TYPE_CHECKING:
    from extmem.search.fields.filter import Filter

# Locating so many hits reads about as many pages as a count in a dead segment does.
_HITS_A_COUNT = 8


class _Correction(NamedTuple):
    """A match is there twice if two tokens came from one character."""

    missed: Counter[int]  # the matches beside a cut that the segment's index lacks
    false: Counter[
        int
    ]  # and those that it has, only because the document seems to start or end there


class SegmentSearch:
    def __init__(
        self,
        snapshot: Snapshot,
        segment: AnySegment,
        matcher: Matcher,
        chosen: "Filter | None" = None,
    ) -> None:
        self._snapshot, self._segment, self._matcher = snapshot, segment, matcher
        self._filter = chosen
        self._corrected: _Correction | None = None

    def count(self, enough: int | None = None) -> Search[int]:
        """Count the live matches. The count may stop once it has reached `enough`."""
        return sum((yield from self.count_by_type(enough)).values())

    def count_by_type(self, enough: int | None = None) -> Search[dict[str, int]]:
        return (self._count_with_cuts if self._snapshot.has_cuts else self._count_inside)(enough)

    def locate(self, sink: Sink, pace: Pace | None) -> Search[None]:
        """Give `sink` the matches, deleted ones included. With no pace, scan for them in order."""
        missed, false = yield from self._correction()
        waiting = array("Q", sorted(missed.elements()))

        def corrected(batch: bytes) -> Search[None]:
            matches = array("Q", batch)
            due = bisect_left(waiting, matches[-1])
            if false:
                matches = array("Q", [match for match in matches if match not in false])
            matches += waiting[:due]
            del waiting[:due]
            return sink(matches.tobytes())

        to, segment = corrected if missed or false else sink, self._segment
        spans = None
        if self._filter is not None:
            spans = yield from self._filter.planner_of(segment).plan(
                self._matcher, self._count_inside
            )
        if spans is None:
            yield from self._locate_inside(to, pace)
        else:
            yield from scan_spans(segment, self._matcher, to, spans, (pace or COUNTING).positions)
        if waiting:
            yield from sink(waiting.tobytes())

    def scan(self, span: range) -> Search[bytearray]:
        """The matches that start in a stretch, deleted ones included, by reading it."""
        matches, bits = bytearray(), self._matcher.length_bits
        yield from scan_segment(self._segment, self._matcher, collector(matches), span)
        missed, _ = yield from self._correction()
        return self.without_false(matches) + array(
            "Q", [m for m in missed.elements() if m >> bits in span]
        )

    def pools(self) -> Search[list[Pool] | None]:
        """Each match is in one. What is drawn has to go through `without_false` and `hits`."""
        pools: list[Pool] | None
        if isinstance(self._segment, UnsealedSegment):
            matches = yield from self.scan(range(self._segment.length))
            return [pool_of(memoryview(matches).cast("Q"))]
        pools, (missed, _) = yield from both(
            self._matcher.pools_in(self._segment), self._correction()
        )
        return None if pools is None else [*pools, pool_of(sorted(missed.elements()))]

    def without_false(self, matches: bytearray) -> bytearray:
        if self._corrected and (false := self._corrected.false):
            return bytearray(array("Q", [m for m in array("Q", matches) if m not in false]))
        return matches

    def hits(self, matches: bytearray) -> Search[Hits]:
        """The hits, in order, outside deleted documents. It uses up `matches`."""
        sort_numbers(matches)
        table = self._segment.documents
        placer = Placer(matches, self._matcher, table, self._snapshot.deleted or ())
        if matches:
            yield from table.visit(placer.positions, placer.place)
        columns = [placer.documents, placer.positions, placer.lengths]
        columns += [placer.tags] * bool(self._matcher.tag_bits)
        return Hits(*(column[: placer.count] for column in columns))

    def _locate_inside(self, sink: Sink, pace: Pace | None) -> Search[None]:
        if pace is None:
            return scan_segment(self._segment, self._matcher, sink)
        return locate_or_scan(self._segment, self._matcher, sink, pace)

    def _count_with_cuts(self, enough: int | None) -> Search[dict[str, int]]:
        inside = self._count_inside(None if self._matcher.needs_context else enough)
        counts, (missed, false) = yield from both(inside, self._correction())
        return counts | {"across cuts": missed.total() - false.total()}

    def _count_inside(self, enough: int | None) -> Search[dict[str, int]]:
        snapshot, segment, pace = self._snapshot, self._segment, None
        if self._matcher.is_inexact:
            return {"found": (yield from counted(partial(self._locate_live, COUNTING), enough))}
        if enough is not None and snapshot.manifest.spec.counts_by_locating:
            pace = COUNTING._replace(positions=min(enough, COUNTING.positions), first_pages=1)
        else:
            try:
                counts = yield from self._matcher.count_in(segment)
            except ScanIsCheaper:
                pass
            else:
                return (yield from self._less_deleted(counts)) if snapshot.deleted else counts
        if enough is not None:
            return {"found": (yield from counted(partial(self._locate_live, pace), enough))}
        counts = {segment.scan_name: (yield from counted(lambda to: self._locate_inside(to, None)))}
        return (
            (yield from self._less_deleted(counts, can_locate=False))
            if snapshot.deleted
            else counts
        )

    def _less_deleted(
        self, counts: dict[str, int], can_locate: bool = True
    ) -> Search[dict[str, int]]:
        """Locate all the matches if they are few. Otherwise count those in the deleted text."""
        snapshot, segment, matcher = self._snapshot, self._segment, self._matcher
        total, dead = sum(counts.values()), 0
        if total and self._has_deleted:
            loose, texts = snapshot.loose_in[segment], snapshot.writes.deleted_texts
            buried = snapshot.sealed.dead.get(segment)
            searches = (
                [SegmentSearch(buried, s, matcher) for s in buried.segments] if buried else []
            )
            cost = _HITS_A_COUNT * len(searches) + sum(
                snapshot.deleted.loose[n] / matcher.bytes_a_hit + (n not in texts) for n in loose
            )
            if total < cost and can_locate and snapshot.manifest.locates:
                dead = total - (yield from counted(partial(self._locate_live, COUNTING)))
            else:
                parts = chain((s.count() for s in searches), map(self._count_in_document, loose))
                dead = sum((yield from together(parts, width=32)))
        return counts | {"in deleted documents": -dead}

    @property
    def _has_deleted(self) -> bool:
        snapshot = self._snapshot
        return self._segment in snapshot.sealed.dead or bool(snapshot.loose_in[self._segment])

    def _locate_live(self, pace: Pace | None, sink: Sink) -> Search[None]:
        """Give `sink` 8 bytes for each match outside the deleted documents."""

        def live(batch: bytes) -> Search[None]:
            yield from sink(bytes(8 * len((yield from self.hits(bytearray(batch))))))

        return self._locate_inside(live if self._has_deleted else sink, pace)

    def _count_in_document(self, document: int) -> Search[int]:
        table, text = self._segment.documents, self._snapshot.writes.deleted_texts.get(document)
        # A merge may have cut the document since the log took its text.
        edges = (row for row in (table.first, table.last) if row.id == document)
        if text is not None and all(row.length == len(text) for row in edges):
            return len(self._matcher.find(text, 0)) // 8
        row = yield from table.row(document)
        if row is None or row.length < self._matcher.shortest:
            return 0
        search = partial(scan, self._segment, self._matcher, row.position, row.length)
        return (yield from counted(search))

    def _correction(self) -> Search[_Correction]:
        """Compare the matches near each cut in the whole document with those in this fragment."""
        if self._corrected is not None:
            return self._corrected
        snapshot, matcher = self._snapshot, self._matcher
        result, bits = _Correction(Counter(), Counter()), matcher.length_bits
        for document in snapshot.cut_in(self._segment, matcher.may_cross):
            fragments = yield from snapshot.find(document)
            own = snapshot.part_in(self._segment, fragments)
            low, high, size = own.offset, own.offset + own.row.length, size_of(fragments)
            read, stretches = partial(snapshot.read, fragments), []
            for cut in sorted(({low, high} if matcher.needs_context else {high}) - {0, size}):
                stretches.append((yield from matcher.reach(read, cut, size)))
            if len(stretches) == 2 and stretches[0][1] > stretches[1][0]:  # the fragment is short
                stretches = [(min(a for a, _ in stretches), max(b for _, b in stretches))]
            for start, stop in stretches:
                start = start if matcher.needs_context else max(start, low)
                text, first = (yield from read(start, stop)), max(low - start, 0)
                true = array("Q", matcher.find(text, 0))
                seen = Counter(array("Q", matcher.find(text[first : high - start], first)))
                here = Counter(m for m in true if first <= m >> bits < high - start)
                shift = own.row.position + start - low << bits
                result.missed.update({m + shift: n for m, n in here.items() if n != seen[m]})
                result.false.update({m + shift: n for m, n in seen.items() if n != here[m]})
        self._corrected = result
        return result
