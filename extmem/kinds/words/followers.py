"""The words that most often follow a phrase in one segment.

The phrase's suffixes are sorted by the word that follows, so each such word is a run of rows. The
largest stretches that are still unknown are probed in their middle, until the largest runs that are
known beat them all.
"""

from collections import Counter
from heapq import heappop, heappush

from extmem.kinds.words.pages._vocabulary import LONGEST_CODE, LONGEST_KEY
from extmem.kinds.words.phrase import Phrase
from extmem.kinds.words.searcher import WordsSearcher
from extmem_storage.scheduler import Search

_UNKNOWN = -1
_FIRST_PROBES, _MOST_PROBES = 4, 256


def most_following(
    searcher: WordsSearcher, phrase: Phrase, top: int
) -> Search[list[tuple[bytes, int]]]:
    """Terms with their counts: the most frequent first, and among those the first in order."""
    found, depth = (yield from searcher.find(phrase)), len(phrase.terms) + 1
    if not found.rows:
        return []
    key = searcher.key_of([terms.start for terms in searcher.terms_for(phrase)])
    if key.length + LONGEST_CODE > LONGEST_KEY:  # the suffixes may not be sorted so far
        counts = Counter[int]()

        def add(words: list[int]) -> Search[None]:
            following = [word + depth - 1 for word in words]
            counts.update(
                term for (term,) in (yield from searcher.text.terms_at(following, 1, "next"))
            )

        yield from searcher.visit(found, add)
        ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
        return [(searcher.vocabulary.term(term), n) for term, n in ranked if term][:top]

    heap, probes = [(-len(found.rows), found.rows.start, _UNKNOWN)], _FIRST_PROBES
    best: list[tuple[bytes, int]] = []
    while heap and len(best) < top:
        if heap[0][2] != _UNKNOWN:
            size, _, term = heappop(heap)
            if term:  # 0 is the end of a document
                best.append((searcher.vocabulary.term(term), -size))
            continue
        stretches: list[range] = []
        while heap and heap[0][2] == _UNKNOWN and len(stretches) < probes:
            size, start, _ = heappop(heap)
            stretches.append(range(start, start - size))
        stretches.sort(key=lambda rows: rows.start)
        probes = min(2 * probes, _MOST_PROBES)
        middles = [rows[len(rows) // 2] for rows in stretches]
        terms = [seen[-1] for seen in (yield from searcher.terms_at_rows(middles, depth, "next"))]
        routes = [searcher.route(key.then(*searcher.vocabulary.code(term))) for term in terms]
        runs = yield from searcher.suffixes.find(routes, "suffixes")
        for rows, term, run in zip(stretches, terms, runs, strict=True):
            if not rows.start <= run.start < run.stop <= rows.stop:
                raise searcher.suffixes.extent.damaged("is out of order")
            heappush(heap, (-len(run), run.start, term))
            for rest in filter(None, (range(rows.start, run.start), range(run.stop, rows.stop))):
                heappush(heap, (-len(rest), rest.start, _UNKNOWN))
    return best
