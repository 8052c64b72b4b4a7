"""Match without regard to case, by those spellings of the pattern that the index has."""

import re
from array import array
from bisect import bisect_right
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from extmem.format.manifest import Manifest
from extmem.kinds.matcher import SEAM_BYTES, Matcher, Reader, Seam, SegmentText
from extmem.kinds.searcher import Pace, Pool, Sink
from extmem.results._matches import with_length
from extmem.search.case_folder import Folder, spellings
from extmem.search.matchers.exact import Exact
from extmem.search.matchers.speller import AT_ONCE, Speller
from extmem.search.scan import COUNTING, counted, locate_or_scan
from extmem.structures._finder import Finder
from extmem_storage.scheduler import Search, at_once, in_parts, together

if TYPE_CHECKING:
    from random import Random

# Bytes that are not UTF-8 at either end of a pattern may be parts of the text's characters.
_STRAY_ENDS = re.compile("([\udc80-\udcff]*)(.*?)([\udc80-\udcff]{0,3})\\Z", re.DOTALL)


class Caseless(Matcher):
    def __init__(self, pattern: bytes, manifest: Manifest) -> None:
        self._text, self._manifest = pattern.decode(errors="surrogateescape"), manifest
        self._choices = [list(map(_encoded, spellings(c))) for c in self._text]
        sizes = [list(map(len, options)) for options in self._choices]
        self.shortest, self._longest = sum(map(min, sizes)), sum(map(max, sizes))
        self.length_bits = (self._longest - self.shortest).bit_length()
        self.spans_zeros, self.has_case = 0 in pattern, max(map(len, sizes)) > 1
        self._before, core, self._after = map(_encoded, _STRAY_ENDS.findall(self._text)[0])
        self._folder = Folder(self._text)
        self._core = self._folder.fold(core).text

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        found, are_whole = yield from self._spellings_in(segment)
        if not are_whole:
            locate = partial(self._locate, segment, found, False, COUNTING)
            return {"text": (yield from counted(locate))}
        counts = yield from together(map(segment.searcher.count, found), AT_ONCE)
        return sum(map(Counter, counts), Counter[str]())

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        yield from self._locate(segment, *(yield from self._spellings_in(segment)), pace, sink)

    def find(self, text: bytes, position: int) -> bytes:
        folded, ends, shifts = self._folder.fold(text)
        before, after, size = self._before, self._after, len(self._core)
        finder, bits = Finder(self._core), self.length_bits
        if not (ends or before or after):
            return with_length(finder.find(folded, position), bits, size - self.shortest)
        found = array("Q")
        for at in array("q", finder.find(folded, 0)):
            start, stop = (edge + shifts[bisect_right(ends, edge)] for edge in (at, at + size))
            if text.endswith(before, 0, start) and text.startswith(after, stop):
                start, stop = start - len(before), stop + len(after)
                found.append(position + start << bits | stop - start - self.shortest)
        return found.tobytes()

    def may_cross(self, seam: Seam) -> bool:
        (before, after), overhang = seam, self._longest - 1
        near = before[max(len(before) - overhang, 0) :] + after[:overhang]
        return overhang > SEAM_BYTES or bool(self.find(near, 0))

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        return at_once((max(at - self._longest + 1, 0), min(at + self._longest - 1, size)))

    def pools_in(self, segment: SegmentText) -> Search[list[Pool] | None]:
        def draw(pool: Pool, length: int, count: int, rng: "Random") -> Search[bytes]:
            positions = yield from pool.draw(count, rng)
            return with_length(positions, self.length_bits, length - self.shortest)

        found, are_whole = yield from self._spellings_in(segment)
        each = yield from together(map(segment.searcher.pools, found * are_whole), AT_ONCE)
        if not are_whole or None in each:
            return None
        return [
            Pool(pool.size, partial(draw, pool, len(spelling)))
            for spelling, pools in zip(found, each, strict=True)
            for pool in pools or ()
        ]

    def _spellings_in(self, segment: SegmentText) -> Search[tuple[list[bytes], bool]]:
        can_look = self._manifest.locates and not self.spans_zeros
        return Speller(segment, self._manifest).spellings(self._choices, can_look)

    def _locate(
        self, segment: SegmentText, found: list[bytes], are_whole: bool, pace: Pace, sink: Sink
    ) -> Search[None]:
        def look(position: int) -> Search[bytes]:
            text = yield from segment.read(position, min(position + self._longest, segment.length))
            first = self.find(text, position)[:8]
            return first if int.from_bytes(first, "little") >> self.length_bits == position else b""

        def report(length: int, positions: bytes) -> Search[None]:
            if are_whole:
                return (
                    yield from sink(
                        with_length(positions, self.length_bits, length - self.shortest)
                    )
                )
            for part in in_parts(array("q", positions), 1024, first=16):
                if matches := b"".join((yield from together(map(look, part), AT_ONCE))):
                    yield from sink(matches)

        searches = (locate_or_scan(segment, Exact(s), partial(report, len(s)), pace) for s in found)
        # A caller that may stop early is served one spelling at a time.
        yield from together(searches, 8 if pace.first_pages > 1 else 1, pace.pages)


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
