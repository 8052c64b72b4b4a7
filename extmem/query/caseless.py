"""Search without regard to case, in an index that knows only bytes.

The pattern's spellings are grown a character at a time, and those that the text lacks are dropped.
Once that has cost more than looking at the text would, the text settles the rest.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from extmem.collection.snapshot import Snapshot, size_of
from extmem.query import costs
from extmem.query.counting import count_many
from extmem.query.folding import Folder, spellings
from extmem.structures._matcher import Matcher
from extmem_storage.scheduler import Search, in_parts

if TYPE_CHECKING:
    from extmem.query.hits import Hits, Int64s

# Checking this many occurrences in the text costs about what one more character would.
_FEW = 48
MOST_SPELLINGS = 400
_SCAN_BYTES = 256 << 10
# Bytes that are not UTF-8 at either end of a pattern may be parts of the text's characters.
_STRAY_ENDS = re.compile("([\udc80-\udcff]*)(.*?)([\udc80-\udcff]{0,3})", re.DOTALL)


class Spellings(NamedTuple):
    counts: dict[bytes, int]  # a count above `_FEW` may be too low
    whole: bool  # or else they spell only the start of the pattern


def choices_of(pattern: bytes) -> list[list[bytes]]:
    """For each character, its spellings. Bytes that are not UTF-8 stand for themselves."""
    text = pattern.decode(errors="surrogateescape")
    return [[other.encode(errors="surrogateescape") for other in spellings(c)] for c in text]


def spellings_in(snapshot: Snapshot, pattern: bytes) -> Spellings:
    choices, grown, since, spent = choices_of(pattern), [b""], 0, 0
    for at in range(1, len(choices) + 1):
        whole = at == len(choices)
        if not whole and len(choices[at]) == 1:
            continue
        rest = b"".join(only for only, *_ in choices[since + 1 : at])
        grown, since = [start + option + rest for start in grown for option in choices[since]], at
        if not whole and at < 3 and len(grown) < 9:
            continue
        spent += costs.of_counts(snapshot, grown)
        found = count_many(snapshot, grown, enough=1 if whole else _FEW + 1)
        counts = {spelling: n for spelling, n in zip(grown, found, strict=True) if n}
        grown = list(counts)
        few = sum(counts.values()) <= _FEW and snapshot.manifest.locates
        dear = len(counts) > MOST_SPELLINGS or spent > max(
            costs.of_a_scan(snapshot), costs.NEGLIGIBLE
        )
        if whole or not counts or few or dear:
            break
    return Spellings(counts, whole or not counts)


class Finder:
    """Finds a pattern in plain text, in time that does not grow with the pattern."""

    def __init__(self, pattern: bytes) -> None:
        parts = _STRAY_ENDS.fullmatch(text := pattern.decode(errors="surrogateescape"))
        assert parts is not None
        self._before, core, self._after = (
            p.encode(errors="surrogateescape") for p in parts.groups()
        )
        self._folder = Folder(text)
        self._core = self._folder.fold(core).text
        self.longest = sum(max(map(len, options)) for options in choices_of(pattern))

    def extents_in(self, text: bytes) -> "tuple[Int64s, Int64s]":
        """Where the occurrences start and stop. The pattern has a character that is UTF-8."""
        import numpy as np

        folded, ends, shifts = self._folder.fold(text)
        starts = np.frombuffer(Matcher(self._core).find(folded, b"", 0), np.int64)
        extents = np.stack([starts, starts + len(self._core)])
        if ends:
            extents += np.array(shifts)[np.searchsorted(ends, extents, "right")]
        if self._before or self._after:
            fits = [
                text.endswith(self._before, 0, a) and text.startswith(self._after, b)
                for a, b in extents.T.tolist()
            ]
            extents = extents[:, np.array(fits, bool)]
        return extents[0] - len(self._before), extents[1] + len(self._after)


class Caseless:
    """It has the methods of `Locating`."""

    def __init__(self, snapshot: Snapshot, pattern: bytes) -> None:
        self._snapshot, self._pattern = snapshot, pattern
        counts, self._whole = spellings_in(snapshot, pattern)
        self._spellings = list(counts)

    def count(self) -> int:
        if self._whole:
            return sum(count_many(self._snapshot, self._spellings))
        return sum(map(len, self.batches()))

    def contains(self) -> bool:
        return bool(self._spellings) if self._whole else bool(self.first(1))

    def all(self) -> "Hits":
        from extmem.query.hits import in_order, joined

        return in_order(joined(list(self.batches())))

    def first(self, limit: int) -> "Hits":
        from extmem.query.hits import first_of
        from extmem.query.locating import Locating

        if self._whole:
            return first_of(
                (Locating(self._snapshot, s).first(limit) for s in self._spellings), limit
            )
        return first_of(self.batches(), limit)

    def batches(self) -> Iterator["Hits"]:
        from extmem.query.locating import Locating

        snapshot = self._snapshot
        if not self._whole:
            finder = Finder(self._pattern)
            most = max(costs.of_a_scan(snapshot) // costs.of_a_look(finder.longest), _FEW)
            if not snapshot.manifest.locates or self._occur_more_than(most):
                yield from self._scan()
                return
        for spelling in self._spellings:
            for hits in Locating(snapshot, spelling).batches():
                if self._whole:
                    yield hits
                else:
                    yield from self._matching(finder, ((document, at, 1) for document, at in hits))

    def ordered_batches(self) -> Iterator["Hits"]:
        from extmem.query.locating import MOST_SORTED

        if self._occur_more_than(MOST_SORTED // 4):  # it sorts all three columns
            return self._scan()
        return filter(None, [self.all()])

    def _occur_more_than(self, most: int) -> bool:
        return sum(count_many(self._snapshot, self._spellings, enough=most + 1)) > most

    def _scan(self) -> Iterator["Hits"]:
        from extmem.query.locating import Locating

        snapshot = self._snapshot
        if self._spellings == [self._pattern] and self._whole:
            yield from Locating(snapshot, self._pattern).ordered_batches()
            return
        finder = Finder(self._pattern)
        step = max(_SCAN_BYTES, finder.longest)
        for segment in snapshot.segments:
            for _, row, offset in snapshot.fragments_in(segment):
                for at in range(0, row.length, step):
                    stretch = row.id, offset + at, min(step, row.length - at)
                    yield from self._matching(finder, iter([stretch]))

    def _matching(
        self, finder: Finder, stretches: Iterator[tuple[int, int, int]]
    ) -> Iterator["Hits"]:
        """The occurrences that start in each (document, start, length)."""
        import numpy as np

        from extmem.query.hits import Hits, joined

        snapshot = self._snapshot

        def matches(document: int, start: int, length: int) -> Search[Hits]:
            fragments = yield from snapshot.fragments(document)
            stop = min(start + length + finder.longest, size_of(fragments))
            starts, stops = finder.extents_in((yield from snapshot.read(fragments, start, stop)))
            own = starts < length
            return Hits(
                np.full(own.sum(), document, np.int64), start + starts[own], (stops - starts)[own]
            )

        for part in in_parts(stretches, 1024, first=16):
            if hits := joined(snapshot.pager.run(snapshot.together(matches(*s) for s in part))):
                yield hits
