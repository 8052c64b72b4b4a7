"""Find which spellings of a pattern a segment has, where each place allows several.

They are grown a place at a time, and those that the segment lacks are dropped. Once that has cost
more than looking at the text would, the text has to settle the rest.
"""

from typing import NamedTuple, TypeAlias

from extmem.format.manifest import Manifest
from extmem.kinds.matcher import SegmentText
from extmem.kinds.searcher import ScanIsCheaper
from extmem.search import costs
from extmem.search.matchers.exact import Exact
from extmem.search.scan import COUNTING, counted
from extmem_storage.scheduler import Search, together

Choices: TypeAlias = list[list[bytes]]  # for each place, what may stand there

# Checking this many occurrences in the text costs about what one more place would.
_FEW = 48
MOST_SPELLINGS = 400
AT_ONCE = 32


class Speller(NamedTuple):
    segment: SegmentText
    manifest: Manifest

    def spellings(self, choices: Choices, can_look: bool) -> Search[tuple[list[bytes], bool]]:
        """Spellings with one of which every match starts, and whether they are the whole of it."""
        grown, since, spent = [b""], 0, 0
        scan, longest = costs.of_a_scan(self.segment), sum(max(map(len, c)) for c in choices)
        for at in range(1, len(choices) + 1):
            if at < len(choices) and len(choices[at]) == 1:
                continue
            rest = b"".join(only for only, *_ in choices[since + 1 : at])
            grown, since = [head + one + rest for head in grown for one in choices[since]], at
            if at == len(choices) or (at < 3 and len(grown) < 9):
                continue
            counts = yield from self.counts(grown, _FEW + 1)
            spent += costs.of_counts(grown)
            grown = [spelling for spelling, count in zip(grown, counts, strict=True) if count]
            if not grown or (can_look and sum(counts) <= _FEW):
                return grown, not grown
            if len(grown) > MOST_SPELLINGS or spent > max(scan, costs.NEGLIGIBLE):
                most = max(scan // costs.of_a_look(longest), _FEW)
                if not can_look or sum((yield from self.counts(grown, most + 1))) > most:
                    raise ScanIsCheaper
                return grown, False
        return grown, True

    def counts(self, patterns: list[bytes], enough: int) -> Search[list[int]]:
        def count(pattern: bytes) -> Search[int]:
            if not self.manifest.spec.counts_by_locating:
                return sum((yield from self.segment.searcher.count(pattern)).values())
            pace = COUNTING._replace(positions=min(enough, COUNTING.positions), first_pages=1)
            locate = Exact(pattern).locate_in
            return (yield from counted(lambda sink: locate(self.segment, sink, pace), enough))

        return together(map(count, patterns), AT_ONCE)
