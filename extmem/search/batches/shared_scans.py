"""Locate many patterns. The approximate ones that would each scan the text share a pass."""

from collections.abc import Sequence

from extmem.results.hits import Hits, by_pattern
from extmem.search.engine import Question
from extmem.search.matchers.approximate import Approximate
from extmem_storage.scheduler import in_parts

# Past this, reading the text once more costs little beside matching it.
_PATTERNS_A_PASS = 64


def locate_many(questions: Sequence[Question]) -> list[Hits]:
    """They differ only in their patterns."""
    found, scanning = dict[int, Hits](), dict[int, Approximate]()
    for number, question in enumerate(questions):
        snapshot, matcher, _ = question
        if isinstance(matcher, Approximate) and matcher.can_share and snapshot.sealed.segments:
            largest = max(snapshot.sealed.segments, key=lambda segment: segment.length)
            if snapshot.pager.run(matcher.scans(largest)):
                scanning[number] = matcher
                continue
        found[number] = question.any_hits(None)
    for part in in_parts(scanning, _PATTERNS_A_PASS):
        together = Approximate.of_all([scanning[number] for number in part])
        hits = questions[0]._replace(matcher=together).any_hits(None)
        found.update(zip(part, by_pattern(hits, len(part), together.own_tag_bits), strict=True))
    return [found[number] for number in range(len(questions))]
