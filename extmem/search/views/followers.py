"""The terms that follow a phrase, where the segments' indexes alone would count them wrongly.

Counts can be subtracted. So the text around a cut is counted whole, less each of its parts alone,
and deleted text is counted with the rest and then taken away.
"""

from collections import Counter
from functools import partial
from itertools import chain, pairwise

from extmem.kinds.matcher import PhraseMatcher
from extmem.snapshot.fragments import size_of
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.unsealed import UnsealedSegment
from extmem_storage.scheduler import Search, in_parts

_DOCUMENTS_AT_ONCE = 256


def all_followers(snapshot: Snapshot, phrase: PhraseMatcher) -> Search[Counter[bytes]]:
    counts = yield from _across_cuts(snapshot, phrase)
    for found in (
        yield from snapshot.together(phrase.followers_in(s, None) for s in snapshot.segments)
    ):
        counts.update(dict(found))
    for segment in snapshot.segments:
        if dead := snapshot.sealed.dead.get(segment):
            counts.subtract((yield from all_followers(dead, phrase)))
        for ids in in_parts(snapshot.loose_in[segment], _DOCUMENTS_AT_ONCE):
            rows = yield from segment.documents.rows(ids)
            reads = (segment.read(row.position, row.position + row.length) for row in rows)
            counts.subtract(phrase.followers_among((yield from snapshot.reads_together(reads))))
    return counts


def unindexed_followers(snapshot: Snapshot, phrase: PhraseMatcher) -> Search[Counter[bytes]]:
    """Any term that follows more often than the indexes say has a positive count here."""
    counts = yield from _across_cuts(snapshot, phrase)
    for segment in snapshot.in_order:
        if isinstance(segment, UnsealedSegment):
            counts.update(dict((yield from phrase.followers_in(segment, None))))
    return counts


def _across_cuts(snapshot: Snapshot, phrase: PhraseMatcher) -> Search[Counter[bytes]]:
    counts, longer = Counter[bytes](), phrase.then_any()
    for document in set(chain.from_iterable(map(snapshot.cut_in, snapshot.segments))):
        fragments = yield from snapshot.find(document)
        read, groups = partial(snapshot.read, fragments), list[list[int]]()
        for cut in (fragment.offset for fragment in fragments[1:]):
            start, stop = yield from longer.reach(read, cut, size_of(fragments))
            bounds = [start, cut, stop]
            while groups and bounds[0] < groups[-1][-1]:  # the stretches overlap
                first, *cuts, last = groups.pop()
                bounds = [min(first, bounds[0]), *cuts, *bounds[1:-1], max(last, bounds[-1])]
            groups.append(bounds)
        for bounds in groups:
            text = yield from read(start := bounds[0], bounds[-1])
            counts.update(phrase.followers_among([text]))
            parts = (text[a - start : b - start] for a, b in pairwise(bounds))
            counts.subtract(phrase.followers_among(parts))
    return counts
