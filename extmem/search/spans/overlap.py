"""`overlap`: the maximal spans of a text that occur in the index.

One batch of counts rules out most of the text. In the regions that are left, the ends of spans are
found by bisection, since a part of a span occurs too.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

from extmem.results.reports import Overlap, Span
from extmem.search.counts import count_many
from extmem.search.spans.stretches import Stretches, most, one_place
from extmem.search.spans.units import unit_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend
from extmem_storage.scheduler import Search


def overlap(snapshot: Snapshot, text: bytes, least: int) -> Overlap:
    stretches = (unit := unit_of(snapshot)).stretches(snapshot, text)
    searches = (_maximal(stretches, *region, least) for region in list(stretches.regions(least)))
    found = [span for some in snapshot.pager.run(snapshot.together(searches)) for span in some]
    keys = [stretches.key(*span) for span in found]
    distinct = dict(zip(keys, found, strict=True))
    totals = count_many(snapshot, (stretches.matcher(*span) for span in distinct.values()))
    sources = {
        key: (total, *one_place(snapshot, stretches.matcher(*span)))
        for (key, span), total in zip(distinct.items(), totals, strict=True)
    }
    bounds, in_bytes = stretches.bounds, [stretches.in_bytes(*span) for span in found]
    starts, stops = bounds[::2], bounds[1::2]
    in_words = [(bisect_left(starts, start), bisect_right(stops, stop)) for start, stop in in_bytes]
    spans = [
        Span(start, end, max(stop - first, 0), *sources[key][:4])
        for (start, end), (first, stop), key in zip(in_bytes, in_words, keys, strict=True)
    ]
    for span, key in zip(spans, keys, strict=True):
        span.length = sources[key][4]
    result = Overlap(spans, len(starts), _covered(in_words))
    result.size, result.covered_bytes = len(text), _covered(in_bytes)
    result.unit = unit.name
    return result


def _covered(spans: Iterable[tuple[int, int]]) -> int:
    covered = reached = 0
    for start, stop in spans:
        covered, reached = covered + max(stop - max(start, reached), 0), stop
    return covered


def _maximal(
    stretches: Stretches, start: int, end: int, least: int
) -> Search[list[tuple[int, int]]]:
    occurs, spans, stop = stretches.occurs, [], start + least

    def longer(more: int) -> Search[int]:
        return occurs(start, stop + more)

    def earlier(more: int) -> Search[int]:
        return occurs(stop - least - more, stop)

    def ending(length: int) -> Search[int]:
        return occurs(stop - length, stop)

    if stop <= end and (yield from occurs(start, end)):
        return [(start, end)]
    while stop <= end:
        spend()  # what is known already asks for no page
        if not (yield from occurs(start, stop)):
            start = stop - (yield from most(ending, least - 1))
            stop = start + least
            continue
        stop += yield from most(longer, end - stop)
        spans.append((start, stop))
        if (stop := stop + 1) > end:
            break
        if stretches.known.get(stretches.key(start + 1, stop)):  # the text is periodic here
            start += 1
        elif (yield from ending(least)):
            start = stop - least - (yield from most(earlier, stop - least - start - 1))
        else:
            start = stop - least
    return spans
