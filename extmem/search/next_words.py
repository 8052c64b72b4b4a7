"""`next_words`, by Fagin's threshold algorithm.

Each segment names its own most frequent followers, and those are counted everywhere. A word that
none of them named has at most the sum of the least counts that they gave.
"""

from bisect import bisect_left

from extmem.kinds.matcher import PhraseMatcher
from extmem.results.reports import NextWords
from extmem.search.counts import count, count_many
from extmem.search.matchers import phrase_matcher
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.search.views.unindexed import unindexed_matches
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.words.terms import terms_of


def next_words(snapshot: Snapshot, query: Query, top: int, back_off: bool) -> NextWords:
    whole = phrase_matcher(snapshot, query, "next_words")
    phrase_of, terms = type(whole), whole.terms

    def count_from(start: int) -> int:
        return count(snapshot, phrase_of(terms[start:]))

    total = count_from(0)
    if back_off and not total:
        terms = terms[bisect_left(range(len(terms)), True, 1, key=lambda at: count_from(at) > 0) :]
        total = count_from(0) if terms else 0
    found = _most_following(snapshot, phrase_of(terms), top) if total and top else []
    return NextWords(
        ((term.decode(errors="replace"), n) for term, n in found), b" ".join(terms).decode(), total
    )


def _most_following(snapshot: Snapshot, phrase: PhraseMatcher, top: int) -> list[tuple[bytes, int]]:
    run, views = snapshot.pager.run, views_of(snapshot)
    if views[0].is_whole:
        return run(views[0].followers(phrase, top))
    unindexed = run(unindexed_matches(snapshot, phrase.then(b"", prefix=True)))
    named, counts, depth = {terms_of(text)[-1] for text in unindexed}, dict[bytes, int](), 2 * top
    while True:
        lists = run(snapshot.together(view.followers(phrase, depth) for view in views))
        new = list((named | {term for found in lists for term, _ in found}) - counts.keys())
        counts.update(zip(new, count_many(snapshot, map(phrase.then, new)), strict=True))
        ranked = sorted(
            ((t, n) for t, n in counts.items() if n), key=lambda pair: (-pair[1], pair[0])
        )
        most_unnamed = sum(found[-1][1] for found in lists if len(found) == depth)
        if not most_unnamed or (len(ranked) >= top and ranked[top - 1][1] > most_unnamed):
            return ranked[:top]
        depth *= 4
