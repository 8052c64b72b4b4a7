"""The terms that follow a phrase in one segment.

The phrase's suffixes are sorted by the term that follows, so each such term is a run of rows. A
stretch of rows that is still unknown is probed in its middle: the text gives that row's term, and
the term's code gives the whole run. So a term costs one look at the text, however common it is.
"""

from collections import Counter
from heapq import heappop, heappush

from extmem.kinds.matcher import Followers
from extmem.kinds.words.pages._runs import Runs
from extmem.kinds.words.pages._vocabulary import LONGEST_CODE, LONGEST_KEY
from extmem.kinds.words.phrase import Phrase
from extmem.kinds.words.searcher import Found, Key, WordsSearcher
from extmem_storage.scheduler import Search, in_parts

_END, _UNKNOWN = 0, -1
_FIRST_PROBES, _MOST_PROBES = 4, 256
_FEW_ROWS = 8  # are all looked at, in one round
_PAGES_AT_ONCE = 128


def most_following(
    searcher: WordsSearcher, phrase: Phrase, top: int | None, with_ends: bool
) -> Search[Followers]:
    """`with_ends` lets the end of a document be one of them."""
    found, depth = (yield from searcher.find(phrase)), len(phrase.terms)
    if not found.rows:
        return []
    key = None
    if len(found.rows) > _FEW_ROWS and found.wanted is None:
        key = searcher.key_of([terms.start for terms in searcher.terms_for(phrase)])
    if key is None or key.length + LONGEST_CODE > LONGEST_KEY:  # it may not be sorted so far
        counts = yield from _of_each_row(searcher, found, depth)
    elif top is None or len(searcher.suffixes.pages_of(found.rows)) <= 2:
        wanted = None if top is None else top + (not with_ends)
        counts = yield from _of_all_runs(searcher, found.rows, key, depth, wanted)
    else:
        counts = yield from _of_the_longest_runs(
            searcher, found.rows, key, depth, top + (not with_ends)
        )
    if not with_ends:
        counts.pop(_END, 0)
    ranked = sorted(sorted(counts), key=counts.__getitem__, reverse=True)[:top]
    return list(
        zip(map(searcher.vocabulary.term, ranked), map(counts.__getitem__, ranked), strict=True)
    )


def by_count(follower: tuple[bytes, int]) -> tuple[int, bytes]:
    return -follower[1], follower[0]


def _of_each_row(searcher: WordsSearcher, found: Found, depth: int) -> Search[dict[int, int]]:
    counts = Counter[int]()

    def add(words: list[int]) -> Search[None]:
        counts.update((yield from searcher.text.terms([word + depth for word in words], "next")))

    yield from searcher.visit(found, add)
    return counts


def _of_all_runs(
    searcher: WordsSearcher, rows: range, key: Key, depth: int, top: int | None
) -> Search[dict[int, int]]:
    """The rows are read whole, and a kernel finds the runs in them. With `top`, all at once."""
    suffixes, counts = searcher.suffixes, dict[int, int]()
    for numbers in in_parts(suffixes.pages_of(rows), _PAGES_AT_ONCE):
        shared, words = yield from suffixes.select(numbers, rows, (0, 1), "suffixes")
        runs = Runs(shared, words, searcher.vocabulary, key.length, depth)
        while words := runs.probes(top or 0):
            runs.settle((yield from searcher.text.terms(words, "next")), counts)
    return counts


def _of_the_longest_runs(
    searcher: WordsSearcher, rows: range, key: Key, depth: int, top: int
) -> Search[dict[int, int]]:
    """Only the pages at the runs' ends are read, until known runs beat every unknown stretch."""
    heap, probes, best = [(-len(rows), rows.start, _UNKNOWN)], _FIRST_PROBES, dict[int, int]()
    while heap and len(best) < top:
        if heap[0][2] != _UNKNOWN:
            size, _, term = heappop(heap)
            best[term] = -size
            continue
        stretches: list[range] = []
        while heap and heap[0][2] == _UNKNOWN and len(stretches) < probes:
            size, start, _ = heappop(heap)
            stretches.append(range(start, start - size))
        stretches.sort(key=lambda rows: rows.start)
        probes = min(2 * probes, _MOST_PROBES)
        middles = [rows[len(rows) // 2] for rows in stretches]
        seen = yield from searcher.terms_at_rows(middles, depth + 1, "next")
        terms = [each[-1] for each in seen]
        routes = [searcher.route(key.then(*searcher.vocabulary.code(term))) for term in terms]
        runs = yield from searcher.suffixes.find(routes, "suffixes")
        for rows, term, run in zip(stretches, terms, runs, strict=True):
            if not rows.start <= run.start < run.stop <= rows.stop:
                raise searcher.suffixes.extent.damaged("is out of order")
            heappush(heap, (-len(run), run.start, term))
            for rest in filter(None, (range(rows.start, run.start), range(run.stop, rows.stop))):
                heappush(heap, (-len(rest), rest.start, _UNKNOWN))
    return best
