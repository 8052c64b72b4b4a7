"""`next_words`, by Fagin's threshold algorithm.

Each segment names its own most frequent followers, and those are counted everywhere. A word that
none of them named has at most the sum of the least counts that they gave.
"""

from array import array
from bisect import bisect_left
from functools import partial

from extmem.kinds.words.matcher import Words
from extmem.kinds.words.phrase import Phrase, phrase_of, terms_of
from extmem.results.reports import NextWords
from extmem.search.counts import count, count_many
from extmem.search.scan import scan_segment
from extmem.snapshot.fragments import size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search


def next_words(snapshot: Snapshot, pattern: bytes, top: int, back_off: bool) -> NextWords:
    terms = phrase_of(pattern).terms

    def count_from(start: int) -> int:
        return count(snapshot, Words(Phrase(terms[start:])))

    total = count_from(0)
    if back_off and not total:
        terms = terms[bisect_left(range(len(terms)), True, 1, key=lambda at: count_from(at) > 0) :]
        total = count_from(0) if terms else 0
    found = _most_following(snapshot, Phrase(terms), top) if total and top else []
    return NextWords(
        ((term.decode(errors="replace"), n) for term, n in found), b" ".join(terms).decode(), total
    )


def _most_following(snapshot: Snapshot, phrase: Phrase, top: int) -> list[tuple[bytes, int]]:
    run, segments, matcher = snapshot.pager.run, snapshot.sealed.indexed, Words(phrase)
    if len(segments) == len(snapshot.segments) == 1 and not snapshot.deleted:
        return run(matcher.followers_in(segments[0], top))
    named, counts, depth = run(_unindexed_followers(snapshot, phrase)), dict[bytes, int](), 2 * top
    while True:
        searches = (matcher.followers_in(s, depth) for s in segments)
        lists = run(snapshot.together(searches))
        new = list((named | {term for found in lists for term, _ in found}) - counts.keys())
        longer = [Words(Phrase((*phrase.terms, term))) for term in new]
        counts.update(zip(new, count_many(snapshot, longer), strict=True))
        ranked = sorted(
            ((t, n) for t, n in counts.items() if n), key=lambda pair: (-pair[1], pair[0])
        )
        most_unnamed = sum(found[-1][1] for found in lists if len(found) == depth)
        if not most_unnamed or (len(ranked) >= top and ranked[top - 1][1] > most_unnamed):
            return ranked[:top]
        depth *= 4


def _unindexed_followers(snapshot: Snapshot, phrase: Phrase) -> Search[set[bytes]]:
    """Find the following words that no index knows: beside a cut, or in unsealed writes."""
    longer, found = phrase.and_any_word(), set[bytes]()
    for document in {n for segment in snapshot.segments for n in snapshot.cut_in(segment)}:
        fragments = yield from snapshot.find(document)
        read = partial(snapshot.read, fragments)
        for fragment in fragments[1:]:
            stretch = yield from Words(longer).reach(read, fragment.offset, size_of(fragments))
            text = yield from read(*stretch)
            found.update(terms_of(text[start:stop])[-1] for start, stop in longer.bounds_in(text))
    if unsealed := snapshot.unsealed:

        def note(matches: bytes) -> Search[None]:
            for start, length in (divmod(m, 1 << Words.length_bits) for m in array("Q", matches)):
                found.add(terms_of((yield from unsealed.read(start, start + length)))[-1])

        yield from scan_segment(unsealed, Words(longer), note)
    return found
