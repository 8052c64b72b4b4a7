"""`next_words`, by Fagin's threshold algorithm.

Each segment names its own most frequent followers, and those are counted everywhere. A word that
none of them named has at most the sum of the least counts that they gave.
"""

from bisect import bisect_left

from extmem.collection.snapshot import AnySegment, Snapshot
from extmem.kinds.words.following import most_following
from extmem.kinds.words.phrase import Extent, Phrase, phrase_of, terms_of
from extmem.query.words.counting import count_phrases, searcher_of
from extmem.query.words.results import NextWords
from extmem.query.words.scanning import scan, words_around
from extmem_storage.scheduler import Search


def next_words(snapshot: Snapshot, pattern: bytes, top: int, back_off: bool) -> NextWords:
    terms = phrase_of(pattern).terms

    def count_from(start: int) -> int:
        return count_phrases(snapshot, [Phrase(terms[start:])])[0]

    total = count_from(0)
    if back_off and not total:
        terms = terms[bisect_left(range(len(terms)), True, 1, key=lambda at: count_from(at) > 0) :]
        total = count_from(0) if terms else 0
    found = _most_following(snapshot, Phrase(terms), top) if total and top else []
    return NextWords(
        ((term.decode(errors="replace"), n) for term, n in found), b" ".join(terms).decode(), total
    )


def _most_following(snapshot: Snapshot, phrase: Phrase, top: int) -> list[tuple[bytes, int]]:
    run, segments = snapshot.pager.run, snapshot.segments
    searchers = [(s, searcher) for s in segments if (searcher := searcher_of(s))]
    if len(segments) == len(searchers) == 1 and not snapshot.deleted:
        return run(most_following(searchers[0][1], phrase, top))
    named, counts, depth = run(_unindexed_followers(snapshot, phrase)), dict[bytes, int](), 2 * top
    while True:
        searches = (snapshot.within(s, most_following(own, phrase, depth)) for s, own in searchers)
        lists = run(snapshot.together(searches))
        new = list((named | {term for found in lists for term, _ in found}) - counts.keys())
        longer = [Phrase((*phrase.terms, term)) for term in new]
        counts.update(zip(new, count_phrases(snapshot, longer), strict=True))
        ranked = sorted(
            ((t, n) for t, n in counts.items() if n), key=lambda pair: (-pair[1], pair[0])
        )
        most_unnamed = sum(found[-1][1] for found in lists if len(found) == depth)
        if not most_unnamed or (len(ranked) >= top and ranked[top - 1][1] > most_unnamed):
            return ranked[:top]
        depth *= 4


def _unindexed_followers(snapshot: Snapshot, phrase: Phrase) -> Search[set[bytes]]:
    """Those beside a cut, and in unsealed writes."""
    longer, found = phrase.and_any_word(), set[bytes]()
    for fragments in snapshot.cut_documents.values():
        for fragment in fragments[1:]:
            _, text = yield from words_around(snapshot, fragments, fragment.offset, longer)
            found.update(terms_of(text[start:stop])[-1] for start, stop in longer.extents_in(text))
    if unsealed := snapshot.unsealed:
        segment: AnySegment = unsealed

        def note(extents: list[Extent]) -> Search[None]:
            for extent in extents:
                found.add(terms_of((yield from segment.read(*extent)))[-1])

        for fragment in snapshot.fragments_in(unsealed):
            yield from scan(unsealed, fragment.row, longer, note)
    return found
