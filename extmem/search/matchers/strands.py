"""Match plain bases exactly on both strands, as two ordinary patterns.

That holds where the text spells each base with one letter, in one case or in both.
"""

from collections.abc import Callable
from functools import cache, partial

from extmem.kinds.matcher import Matcher, Reader, Seam, SegmentText
from extmem.kinds.searcher import Pace, Sink
from extmem.results._matches import with_length
from extmem.results.hits import sort_numbers
from extmem.search.scan import locate_or_scan
from extmem_storage.scheduler import Search, at_once, both

_BASES, _LETTERS = b"ACGT", b"ACGTUacgtu"
_AS_BASES = bytes.maketrans(_LETTERS, b"ACGTTACGTT")
_COMPLEMENTS = bytes.maketrans(_BASES, b"TGCA")


@cache
def letters_of(alphabet: bytes) -> tuple[bytes, bool] | None:
    """A table from A, C, G and T to the text's own letters, and whether it has both cases."""
    found = bytes(letter for letter in _LETTERS if letter in alphabet)
    if b"T" in found.upper() and b"U" in found.upper():
        return None
    letters = b"ACGU" if b"U" in found.upper() else _BASES
    table = bytes.maketrans(_BASES, letters.lower() if found.islower() else letters)
    return table, found not in (found.lower(), found.upper())


def strands_of(pattern: bytes, table: bytes) -> tuple[bytes, bytes] | None:
    """None if it has anything but bases."""
    if not pattern or pattern.translate(None, _LETTERS):
        return None
    bases = pattern.translate(_AS_BASES)
    return bases.translate(table), bases[::-1].translate(_COMPLEMENTS).translate(table)


class BothStrands(Matcher):
    length_bits = tag_bits = 1
    spans_zeros, only_type = False, "found"

    def __init__(self, strands: tuple[bytes, bytes], matcher: Callable[[bytes], Matcher]) -> None:
        self._strands, self.shortest = [*map(matcher, strands)], len(strands[0])

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        one, other = yield from both(*(strand.count_in(segment) for strand in self._strands))
        return {"found": sum(one.values()) + sum(other.values())}

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        def tagged(tag: int, positions: bytes) -> Search[None]:
            return sink(with_length(positions, 1, tag))

        yield from both(
            *(
                locate_or_scan(segment, strand, partial(tagged, tag), pace)
                for tag, strand in enumerate(self._strands)
            )
        )

    def find(self, text: bytes, position: int) -> bytes:
        each = (strand.find(text, position) for strand in self._strands)
        sort_numbers(matches := bytearray().join(map(with_length, each, (1, 1), (0, 1))))
        return bytes(matches)

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        return at_once((max(at - self.shortest + 1, 0), min(at + self.shortest - 1, size)))

    def may_cross(self, seam: Seam) -> bool:
        return any(strand.may_cross(seam) for strand in self._strands)
