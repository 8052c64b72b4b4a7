"""`next_words`: the words that most often follow a phrase."""

from bisect import bisect_left

from extmem.results.reports import NextWords
from extmem.search.counts import count
from extmem.search.followers import most_following
from extmem.search.matchers import of_another_kind, require_a_pattern
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot


def next_words(snapshot: Snapshot, query: Query, top: int, back_off: bool) -> NextWords:
    if (language := snapshot.language) is None or snapshot.manifest.spec.unit != "words":
        raise of_another_kind(snapshot, "next_words", "words")
    require_a_pattern(snapshot, query.pattern)
    terms = language.matcher(query.pattern, True, False).terms

    def count_from(start: int) -> int:
        return count(snapshot, language.phrase(terms[start:]))

    total = count_from(0)
    if back_off and not total:
        terms = terms[bisect_left(range(len(terms)), True, 1, key=lambda at: count_from(at) > 0) :]
        total = count_from(0) if terms else 0
    found = most_following(snapshot, language.phrase(terms), top, total)
    return NextWords(
        ((term.decode(errors="replace"), n) for term, n in found), b" ".join(terms).decode(), total
    )
