"""Search without regard to case, in an index that knows only bytes.

The pattern's spellings are grown a character at a time, and those that the text lacks are dropped.
Once few occurrences are left, or too many spellings, the text settles the rest.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from extmem.collection.snapshot import Snapshot, size_of
from extmem.query.counting import count_many
from extmem.query.folding import spellings
from extmem_storage.scheduler import Search, in_parts

if TYPE_CHECKING:
    from extmem.query.hits import Hits

# Checking this many occurrences in the text costs about what one more character would.
_FEW = 48
MOST_SPELLINGS = 400
_MOST_CHECKED = 50_000
_SCAN_BYTES = 1 << 20


class Spellings(NamedTuple):
    counts: dict[bytes, int]
    whole: bool  # or else they spell only the start of the pattern


def choices_of(pattern: bytes) -> list[list[bytes]]:
    """For each character, its spellings. Bytes that are not UTF-8 stand for themselves."""
    text = pattern.decode(errors="surrogateescape")
    return [[other.encode(errors="surrogateescape") for other in spellings(c)] for c in text]


def spellings_in(snapshot: Snapshot, pattern: bytes) -> Spellings:
    choices, grown = choices_of(pattern), [b""]
    for at, options in enumerate(choices, 1):
        grown = [start + option for start in grown for option in options]
        whole = at == len(choices)
        if not whole and (len(choices[at]) == 1 or (at < 3 and len(grown) < 9)):
            continue
        counts = {s: n for s, n in zip(grown, count_many(snapshot, grown), strict=True) if n}
        grown = list(counts)
        settled = sum(counts.values()) <= _FEW or len(counts) > MOST_SPELLINGS
        if whole or not counts or (settled and snapshot.manifest.locates):
            break
    return Spellings(counts, whole or not counts)


class Caseless:
    """It has the methods of `Locating`."""

    def __init__(self, snapshot: Snapshot, pattern: bytes) -> None:
        self._snapshot, choices = snapshot, choices_of(pattern)
        self._counts, self._whole = spellings_in(snapshot, pattern)
        self._longest = sum(max(map(len, options)) for options in choices)
        steps = (b"(?:%s)" % b"|".join(map(re.escape, options)) for options in choices)
        self._expression = b"(?=(%s))" % b"".join(steps)

    def count(self) -> int:
        return sum(self._counts.values()) if self._whole else sum(map(len, self.batches()))

    def all(self) -> "Hits":
        from extmem.query.hits import in_order, joined

        return in_order(joined(list(self.batches())))

    def first(self, limit: int) -> "Hits":
        from extmem.query.hits import first_of

        return first_of(self.batches(), limit)

    def batches(self) -> Iterator["Hits"]:
        from extmem.query.locating import Locating

        if not self._whole and sum(self._counts.values()) > _MOST_CHECKED:
            yield from self._scan()
            return
        for spelling in self._counts:
            for hits in Locating(self._snapshot, spelling).batches():
                if self._whole:
                    yield hits
                else:
                    yield from self._matching((document, offset, 1) for document, offset in hits)

    def ordered_batches(self) -> Iterator["Hits"]:
        from extmem.query.locating import MOST_SORTED

        if 4 * sum(self._counts.values()) > MOST_SORTED:  # it sorts all three columns
            return self._scan()
        return filter(None, [self.all()])

    def _scan(self) -> Iterator["Hits"]:
        documents = self._snapshot.documents()
        starts = (
            (d.id, at, _SCAN_BYTES) for d in documents for at in range(0, d.size, _SCAN_BYTES)
        )
        for stretch in starts:
            yield from self._matching(iter([stretch]))

    def _matching(self, stretches: Iterator[tuple[int, int, int]]) -> Iterator["Hits"]:
        """The occurrences that start in each (document, start, length)."""
        import numpy as np

        from extmem.query.hits import Hits

        snapshot, expression = self._snapshot, re.compile(self._expression)

        def matches(document: int, start: int, length: int) -> Search[list[tuple[int, int, int]]]:
            fragments = yield from snapshot.fragments(document)
            stop = min(start + length + self._longest, size_of(fragments))
            found = expression.finditer((yield from snapshot.read(fragments, start, stop)))
            return [(document, start + m.start(), len(m[1])) for m in found if m.start() < length]

        for part in in_parts(stretches, 1024):
            found = snapshot.pager.run(snapshot.together(matches(*stretch) for stretch in part))
            if rows := [row for rows in found for row in rows]:
                yield Hits(*np.array(rows, np.int64).T.copy())
