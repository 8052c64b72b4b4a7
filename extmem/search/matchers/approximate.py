"""Match with up to k mismatches or k edits. The index finds candidates, and the text decides.

`docs/reference/matches.md` defines a match. Each candidate is an occurrence of one of k + 1 pieces
of the pattern. If there are too many, the segment is scanned.
"""

from array import array
from collections.abc import Iterator, Sequence
from functools import partial

from extmem._util.cores import cores
from extmem.errors import UsageError
from extmem.format.manifest import Manifest
from extmem.kinds.matcher import Matcher, Reader, SegmentText
from extmem.kinds.searcher import Pace, ScanIsCheaper, Sink
from extmem.results.hits import sort_numbers
from extmem.search import costs
from extmem.search.matchers.alphabets import Alphabet
from extmem.search.matchers.exact import Exact
from extmem.search.matchers.seeds import Cutter
from extmem.search.matchers.speller import AT_ONCE, Speller
from extmem.search.scan import COUNTING, collector, counted, locate_or_scan, scan_segment
from extmem.structures._near import Probe
from extmem_storage.scheduler import Search, in_parts, together

LONGEST_PATTERN, LARGEST_DISTANCE = 4096, 100
# Candidates are held until they are sorted. Those this close are looked at together.
_MOST_CANDIDATES, _NEAR, _LONGEST_SPAN = 1 << 21, 2048, 64 << 10


class Approximate(Matcher):
    is_inexact, bytes_a_hit = True, 1

    def __init__(
        self,
        alphabets: Sequence[Alphabet],
        most: int,
        with_gaps: bool,
        manifest: Manifest,
        barrier: int = -1,
    ) -> None:
        """No match holds the byte `barrier`.

        Several patterns share one pass. Each match then has its pattern's number above its tag.
        """
        self._alphabets, self._most, self._manifest = alphabets, most, manifest
        self._alphabet, self._with_gaps = alphabets[0], with_gaps
        lengths = [_checked_length(alphabet, most, with_gaps) for alphabet in alphabets]
        self.own_tag_bits = most.bit_length() + 1
        self._probes = {
            number << self.own_tag_bits | reverse: Probe(*strand[:2], most, with_gaps, barrier)
            for number, alphabet in enumerate(alphabets)
            for reverse, strand in enumerate(alphabet.strands)
        }
        self._reach, self.shortest = (
            max(lengths) + most * with_gaps,
            min(lengths) - most * with_gaps,
        )
        self._longest = self._reach * self._alphabet.stretch
        self.goes_by_document = self.needs_context = with_gaps or self._alphabet.stretch > 1
        self.spans_zeros = not self.goes_by_document
        self.tag_bits = self.own_tag_bits + (len(alphabets) - 1).bit_length()
        self.length_bits = (self._longest - self.shortest).bit_length() + self.tag_bits
        a_probe = costs.EDITS_A_WORD * -(-max(lengths) // 64) if with_gaps else costs.MISMATCHES
        self._cost_a_byte = len(self._probes) * a_probe

    @staticmethod
    def of_all(matchers: "Sequence[Approximate]") -> "Approximate":
        """They must differ only in their patterns, and each must say that it `can_share`."""
        first, alphabets = matchers[0], [matcher._alphabet for matcher in matchers]
        return Approximate(alphabets, first._most, first._with_gaps, first._manifest)

    @property
    def can_share(self) -> bool:
        """How a text's case is folded, or its characters are numbered, depends on the pattern."""
        return self._alphabet.stretch == 1

    def scans(self, segment: SegmentText) -> Search[bool]:
        return (yield from self._pieces(segment)) is None

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        return {"text": (yield from counted(partial(self.locate_in, segment, pace=COUNTING)))}

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        def check(span: range) -> Search[bytes]:
            """Most candidates fail at a glance, even if the ends of documents are ignored."""
            found = bytearray()
            stop = min(span.stop + self._longest, segment.length)
            if self.find((yield from segment.read(span.start, stop)), 0):
                yield from scan_segment(segment, self, collector(found), span, is_a_look=True)
            return bytes(found)

        spans = self._spans((yield from self._candidates(segment, pace)))
        for part in in_parts(spans, 4 * AT_ONCE, pace.first_pages):
            if matches := b"".join((yield from together(map(check, part), AT_ONCE))):
                yield from sink(matches)

    def find(self, text: bytes, position: int) -> bytes:
        prepared, original = self._alphabet.prepared(text)
        found = [array("q", probe.find(prepared)) for probe in self._probes.values()]
        if original:
            for cells in found:
                for at in range(0, len(cells), 3):
                    start, stop = original(cells[at]), original(cells[at] + cells[at + 1])
                    cells[at], cells[at + 1] = start, stop - start
        bits, tag_bits, shortest = self.length_bits, self.tag_bits, self.shortest
        packed = (
            position + start << bits | length - shortest << tag_bits | cost << 1 | tag
            for tag, cells in zip(self._probes, found, strict=True)
            for start, length, cost in zip(cells[::3], cells[1::3], cells[2::3], strict=True)
        )
        sort_numbers(matches := bytearray(array("Q", packed)))
        return bytes(matches)

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        """Whether a level stretch of scores ends in a match depends on how it began."""
        before = after = 2 * self._longest + 8
        while (
            self._with_gaps and at > before and self._is_level((yield from read(at - before, at)))
        ):
            before *= 4
        while self._with_gaps and at + after < size:
            if not self._is_level((yield from read(at, at + after))):
                break
            after *= 4
        return max(at - before, 0), min(at + after, size)

    def _is_level(self, text: bytes) -> bool:
        """The first scores do not count, since they lack the text before; nor does a cut letter."""
        prepared, margin = self._alphabet.prepared(text)[0], 3 * (self._alphabet.stretch > 1)
        prepared = prepared[: len(prepared) - margin]
        return any(
            probe.is_level(prepared, self._reach + margin) for probe in self._probes.values()
        )

    def _pieces(self, segment: SegmentText) -> Search[list[bytes] | None]:
        """Strings of which every match holds one; or None if a scan costs less than they do."""
        if len(self._alphabets) > 1:  # they were put together because each would scan
            return None
        spec = self._manifest.spec
        look = costs.of_a_look(0) + spec.read_cost * self._longest
        scan = int(segment.length * (spec.read_cost + self._cost_a_byte)) // cores()
        most = min(max(scan, costs.NEGLIGIBLE) // look, _MOST_CANDIDATES) // len(self._probes)
        speller, a_count = Speller(segment, self._manifest), 2 * spec.count_cost / look
        expected = partial(self._alphabet.expected, length=segment.length)
        cuts = yield from together(
            Cutter(speller, strand.choices, most, expected).best(self._most + 1, a_count)
            for strand in self._alphabet.strands
        )
        if any(cut.candidates > most for cut in cuts):
            return None
        return list(dict.fromkeys(string for cut in cuts for string in cut.strings))

    def _candidates(self, segment: SegmentText, pace: Pace) -> Search[memoryview]:
        """Where the pieces occur, ascending."""
        if (strings := (yield from self._pieces(segment))) is None:
            raise ScanIsCheaper
        keep = collector(positions := bytearray())
        whole = pace._replace(positions=COUNTING.positions, first_pages=pace.pages)
        yield from together((locate_or_scan(segment, Exact(s), keep, whole) for s in strings), 8)
        sort_numbers(positions)
        return memoryview(positions).cast("Q")

    def _spans(self, candidates: memoryview) -> Iterator[range]:
        """Stretches, apart and in order, in which a match that holds a candidate may start."""
        start = stop = 0
        for position in candidates:
            first = max(position + 1 - self._longest, stop)
            if stop == start or first > stop + _NEAR or position > start + _LONGEST_SPAN:
                if start < stop:
                    yield range(start, stop)
                start = first
            stop = position + 1
        if start < stop:
            yield range(start, stop)


def _checked_length(alphabet: Alphabet, most: int, with_gaps: bool) -> int:
    length, option = len(alphabet.strands[0].wanted), "edits" if with_gaps else "mismatches"
    if length > LONGEST_PATTERN or most > LARGEST_DISTANCE:
        raise UsageError(
            f"{option}: it can be at most {LARGEST_DISTANCE}, "
            f"for a pattern of at most {LONGEST_PATTERN:,} bytes or characters"
        )
    if most >= alphabet.telling:
        remedy = f"give fewer than {alphabet.telling}, or " * (most > 0) + "a longer pattern"
        raise UsageError(f"with {most} {option} the pattern matches everywhere; {remedy}")
    return length
