"""`overlap`: the maximal spans of a text that occur in the index.

Every window of the least length is counted first, in shared rounds. A span lies within a run of
windows that occur, and there its ends are found by bisection: a part of a span occurs too.
"""

from collections.abc import Callable, Iterator
from itertools import groupby

from extmem.collection.snapshot import Snapshot
from extmem.kinds.words._tokens import word_bounds
from extmem.kinds.words.phrase import Phrase, terms_of
from extmem.query.words.counting import count_everywhere, count_phrases
from extmem.query.words.locating import PhraseLocating
from extmem.query.words.results import Overlap, Span
from extmem_storage.scheduler import Search, in_parts

_WINDOWS_A_BATCH = 1 << 14


def overlap(snapshot: Snapshot, text: bytes, least: int) -> Overlap:
    bounds, terms, run = word_bounds(text), tuple(terms_of(text)), snapshot.pager.run

    def count(start: int, stop: int) -> Search[int]:
        return count_everywhere(snapshot, Phrase(terms[start:stop]))

    searches = (_maximal_spans(count, *words, least) for words in _runs(snapshot, terms, least))
    spans, covered, covered_to = [], 0, 0
    for start, stop, total in (
        span for found in run(snapshot.together(searches)) for span in found
    ):
        ((document, offset),) = PhraseLocating(snapshot, Phrase(terms[start:stop])).first(1)
        name = run(snapshot.describe(run(snapshot.fragments(document)))).name
        extent = bounds[2 * start], bounds[2 * stop - 1]
        spans.append(Span(*extent, stop - start, total, document, name, offset))
        covered, covered_to = covered + stop - max(start, covered_to), stop
    return Overlap(spans, len(terms), covered)


def _runs(snapshot: Snapshot, terms: tuple[bytes, ...], least: int) -> list[tuple[int, int]]:
    """The longest stretches of words in which every window occurs."""

    def counts() -> Iterator[int]:
        for starts in in_parts(range(len(terms) - least + 1), _WINDOWS_A_BATCH // least + 1):
            yield from count_phrases(snapshot, [Phrase(terms[at : at + least]) for at in starts])

    runs, at = [], 0
    for occurs, windows in groupby(counts(), bool):
        size = sum(1 for _ in windows)
        if occurs:
            runs.append((at, at + size + least - 1))
        at += size
    return runs


def _maximal_spans(
    count: Callable[[int, int], Search[int]], start: int, end: int, least: int
) -> Search[list[tuple[int, int, int]]]:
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
