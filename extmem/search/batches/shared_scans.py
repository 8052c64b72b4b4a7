"""Many patterns, of which the approximate ones that would each scan the text share a pass."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from extmem.results.hits import Hits, by_pattern, counts_by_pattern, merged
from extmem.search.engine import Engine, engines_for
from extmem.search.matchers.approximate import Approximate
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.snapshot.shares import across, answers
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.results.hits import Int64s

# Past this, reading the text once more costs little beside matching it.
_PATTERNS_A_PASS = 64


def locate_each(snapshot: Snapshot, query: Query, patterns: Sequence[bytes]) -> list[Hits]:
    return list(map(merged, zip(*answers(snapshot, _located, query, patterns), strict=True)))


def documents_with_any(
    snapshot: Snapshot, query: Query, patterns: Sequence[bytes]
) -> "Iterator[Int64s]":
    """Each hit's document, in batches."""
    return across(snapshot, _documents, query, patterns)


def _located(snapshot: Snapshot, query: Query, patterns: Sequence[bytes]) -> list[Hits]:
    engines, found = list(engines_for(snapshot, query, patterns)), dict[int, Hits]()
    for numbers, engine, tag_bits in _passes(engines):
        hits = engine.any_hits(None)
        each = by_pattern(hits, len(numbers), tag_bits) if tag_bits else [hits]
        found.update(zip(numbers, each, strict=True))
    return [found[number] for number in range(len(engines))]


def _documents(snapshot: Snapshot, query: Query, patterns: Sequence[bytes]) -> "Iterator[Int64s]":
    engines = list(engines_for(snapshot, query, patterns))
    return (ids for _, engine, _ in _passes(engines) for ids in engine.documents_of_hits())


def count_each(engines: Sequence[Engine], enough: int | None) -> list[int]:
    """A count may stop at `enough`. No more than a batch of hits is held."""
    counts = [0] * len(engines)
    for numbers, engine, tag_bits in _passes(engines):
        if not tag_bits:
            counts[numbers[0]] = engine.has_hits() if enough == 1 else engine.total()
            continue
        for hits in engine.batches():
            for number, count in zip(numbers, counts_by_pattern(hits, tag_bits), strict=False):
                counts[number] += count
    return counts


def _passes(engines: Sequence[Engine]) -> Iterator[tuple[Sequence[int], Engine, int]]:
    """Some patterns' numbers and their engine. A shared one tags each hit above so many bits."""
    scanning = dict[int, Approximate]()
    indexed = [view for engine in engines[:1] for view in views_of(engine.snapshot) if view.pages]
    largest = max(indexed, key=lambda view: view.length, default=None)
    for number, engine in enumerate(engines):
        snapshot, matcher, _ = engine
        if (
            isinstance(matcher, Approximate)
            and matcher.can_share
            and largest is not None
            and snapshot.pager.run(matcher.scans(largest.text))
        ):
            scanning[number] = matcher
        else:
            yield [number], engine, 0
    for part in in_parts(scanning, _PATTERNS_A_PASS):
        together = Approximate.of_all([scanning[number] for number in part])
        yield part, engines[0]._replace(matcher=together), together.own_tag_bits
