"""Whether several terms occur together.

A hit *reaches* from its start to some bytes past its end. They occur together where some place is
within reach of them all. A place is one number: its document's rank, and then its offset.
"""

from collections.abc import Sequence
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem.results.hits import Hits, Int64s
from extmem.search.boolean.term import Term

_OFFSET_BITS = 42
_FARTHEST = 1 << _OFFSET_BITS - 1


class _Reaches(NamedTuple):
    """Stretches of places, ascending and apart."""

    starts: Int64s
    stops: Int64s


def with_all_near(lead: Hits, documents: Int64s, others: Sequence[Term], within: int) -> Int64s:
    """Those of some ascending documents in which one of these hits has all the others near it."""

    def reaches_of(hits: Hits) -> _Reaches:
        ranks = np.searchsorted(documents, hits.documents).clip(max=len(documents) - 1)
        kept = documents[ranks] == hits.documents
        starts = (ranks[kept] << _OFFSET_BITS) + hits.offsets[kept]
        return _union([_Reaches(starts, starts + hits.lengths[kept] + within + 1)])

    within = min(within, _FARTHEST)
    common = reaches_of(lead)
    for term in others:
        ranks, offsets = np.divmod(common.starts, 1 << _OFFSET_BITS)
        lows = (offsets - min(within + term.longest, _FARTHEST)).clip(0)
        batches = term.starting_in(documents[ranks], lows, offsets + common.stops - common.starts)
        parts = [_Reaches(common.starts[:0], common.stops[:0])]
        for hits in batches if len(ranks) else ():
            parts.append(_intersection(common, reaches_of(hits)))
            if sum(len(part.starts) for part in parts) > 2 * len(parts[0].starts) + (1 << 16):
                parts = [_union(parts)]
        common = _union(parts)
    return documents.take(np.unique(common.starts >> _OFFSET_BITS))


def _union(parts: list[_Reaches]) -> _Reaches:
    """Of stretches in any order."""
    starts, stops = (np.sort(np.concatenate(each)) for each in zip(*parts, strict=True))
    is_apart = np.ones(len(starts) + 1, bool)
    is_apart[1:-1] = starts[1:] > stops[:-1]
    return _Reaches(starts[is_apart[:-1]], stops[is_apart[1:]])


def _intersection(one: _Reaches, other: _Reaches) -> _Reaches:
    firsts = np.searchsorted(one.stops, other.starts, "right")
    counts = np.searchsorted(one.starts, other.stops) - firsts
    theirs = np.repeat(np.arange(len(counts)), counts)
    ours = np.arange(len(theirs)) + (firsts + counts - np.cumsum(counts))[theirs]
    return _Reaches(
        np.maximum(one.starts[ours], other.starts[theirs]),
        np.minimum(one.stops[ours], other.stops[theirs]),
    )
