"""The matches that no segment's index holds: those across a cut, and those in unsealed writes."""

from functools import partial

from extmem.kinds.matcher import Matcher
from extmem.search.scan import collector, scan_segment
from extmem.snapshot.fragments import size_of
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.unsealed import UnsealedSegment
from extmem_storage.scheduler import Search


def unindexed_matches(snapshot: Snapshot, matcher: Matcher) -> Search[set[bytes]]:
    """Their texts, and perhaps those of some other matches."""
    found, bits = set[bytes](), matcher.length_bits

    def spans(matches: bytes | bytearray) -> list[tuple[int, int]]:
        pairs = (divmod(match, 1 << bits) for match in memoryview(matches).cast("Q"))
        return [(at, at + matcher.shortest + (rest >> matcher.tag_bits)) for at, rest in pairs]

    for document in {n for segment in snapshot.segments for n in snapshot.cut_in(segment)}:
        fragments = yield from snapshot.find(document)
        read = partial(snapshot.read, fragments)
        for fragment in fragments[1:]:
            stretch = yield from matcher.reach(read, fragment.offset, size_of(fragments))
            text = yield from read(*stretch)
            found.update(text[start:stop] for start, stop in spans(matcher.find(text, 0)))
    for unsealed in (own for own in snapshot.in_order if isinstance(own, UnsealedSegment)):
        yield from scan_segment(unsealed, matcher, collector(matches := bytearray()))
        for span in spans(matches):
            found.add((yield from unsealed.read(*span)))
    return found
