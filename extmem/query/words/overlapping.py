"""`overlap`: the maximal spans of a text that occur in the index.

Every window of the least length is counted first, in shared rounds. A span lies within a run of
windows that occur, and there its ends are found by bisection: a part of a span occurs too.
"""

import os
from collections.abc import Callable, Iterator
from itertools import accumulate, groupby

from extmem.kinds.words._tokens import word_bounds
from extmem.kinds.words.phrase import Phrase, terms_of
from extmem.query.counting import count_many, counting
from extmem.query.locating import Locating
from extmem.query.matchers.words import Words
from extmem.query.words.results import Overlap, Span
from extmem.reading.snapshot import Snapshot
from extmem_storage.errors import damaged
from extmem_storage.scheduler import Search, in_parts

_WINDOWS_A_BATCH = 1 << 14
_PRIME = (1 << 127) - 1


class _Phrases:
    """The phrases of one text. Each is counted once, however often the text repeats it.

    A phrase is known by its Karp-Rabin fingerprint, which takes no longer for a long one. The base
    is random, so two phrases of n words share one with a chance of n in 2**127.
    """

    def __init__(self, snapshot: Snapshot, terms: list[bytes]) -> None:
        self._snapshot, self._terms = snapshot, terms
        base, numbers = int.from_bytes(os.urandom(16)), dict[bytes, int]()
        values = (numbers.setdefault(term, len(numbers) + 1) for term in terms)
        self._prefixes = list(accumulate(values, lambda a, b: (a * base + b) % _PRIME, initial=0))
        self._powers = list(accumulate(terms, lambda a, _: a * base % _PRIME, initial=1))
        self.counts: dict[int, int] = {}

    def phrase(self, start: int, stop: int) -> Words:
        return Words(Phrase(tuple(self._terms[start:stop])))

    def key(self, start: int, stop: int) -> int:
        return (self._prefixes[stop] - self._prefixes[start] * self._powers[stop - start]) % _PRIME

    def count(self, start: int, stop: int) -> Search[int]:
        if (key := self.key(start, stop)) not in self.counts:
            self.counts[key] = yield from counting(self._snapshot, self.phrase(start, stop))
        return self.counts[key]

    def runs(self, least: int) -> Iterator[tuple[int, int]]:
        """The longest stretches of words in which every window of `least` words occurs."""
        at = 0
        for occurs, windows in groupby(self._counts_of_windows(least), bool):
            size = sum(1 for _ in windows)
            if occurs:
                yield at, at + size + least - 1
            at += size

    def _counts_of_windows(self, size: int) -> Iterator[int]:
        for starts in in_parts(range(len(self._terms) - size + 1), _WINDOWS_A_BATCH // size + 1):
            keys = {at: self.key(at, at + size) for at in starts}
            new = {key: at for at, key in keys.items() if key not in self.counts}
            phrases = [self.phrase(at, at + size) for at in new.values()]
            self.counts.update(zip(new, count_many(self._snapshot, phrases), strict=True))
            yield from map(self.counts.__getitem__, keys.values())


def overlap(snapshot: Snapshot, text: bytes, least: int) -> Overlap:
    bounds, run = word_bounds(text), snapshot.pager.run
    phrases = _Phrases(snapshot, terms_of(text))
    searches = (_maximal_spans(phrases, *words, least) for words in list(phrases.runs(least)))
    spans, covered, covered_to = [], 0, 0
    places: dict[int, tuple[int, str, int]] = {}
    for start, stop, total in (
        span for found in run(snapshot.together(searches)) for span in found
    ):
        if (key := phrases.key(start, stop)) not in places:
            hits = Locating(snapshot, phrases.phrase(start, stop)).first(1)
            if not hits:
                raise damaged(snapshot.path, "it counts a phrase that it cannot find")
            ((document, offset),) = hits
            places[key] = document, run(snapshot.name(document)), offset
        first, end = bounds[2 * start], bounds[2 * stop - 1]
        spans.append(Span(first, end, stop - start, total, *places[key]))
        covered, covered_to = covered + stop - max(start, covered_to), stop
    return Overlap(spans, len(bounds) // 2, covered)


def _maximal_spans(
    phrases: _Phrases, start: int, end: int, least: int
) -> Search[list[tuple[int, int, int]]]:
    count = phrases.count
    if total := (yield from count(start, end)):
        return [(start, end, total)]
    spans, stop = [], start + least

    def longer(more: int) -> Search[int]:
        return count(start, stop + more)

    def earlier(more: int) -> Search[int]:
        return count(stop - least - more, stop)

    while True:
        stop += yield from _most(longer, end - stop)
        spans.append((start, stop, (yield from count(start, stop))))
        if stop == end:
            return spans
        stop += 1
        if phrases.counts.get(phrases.key(start + 1, stop)):  # the text is periodic here
            start += 1
        else:
            start = stop - least - (yield from _most(earlier, stop - least - start - 1))


def _most(count: Callable[[int], Search[int]], limit: int) -> Search[int]:
    """The largest number up to the limit whose count is not 0, given that 0 is one."""
    found, step = 0, 1
    while found + step <= limit and (yield from count(found + step)):
        found, step = found + step, 2 * step
    while step := step // 2:
        if found + step <= limit and (yield from count(found + step)):
            found += step
    return found
