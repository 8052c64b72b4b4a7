"""Match a phrase of whole words, in an index of the kind `words`."""

from array import array
from collections.abc import Callable
from typing import Protocol, cast

from extmem.kinds.matcher import END_BYTES, PhraseMatcher, Reader, Seam, SegmentText
from extmem.kinds.searcher import Pace, Pool, Sink
from extmem.kinds.words.followers import most_following
from extmem.kinds.words.phrase import LENGTH_BITS, Phrase
from extmem.kinds.words.searcher import WordsSearcher
from extmem.structures._finder import Finder
from extmem.structures.words._tokens import word_bounds
from extmem.structures.words.terms import terms_of
from extmem_storage.scheduler import Search, at_once

_FIRST_REACH = END_BYTES - 1  # what is resident of a segment's ends, less its separator


class _Unindexed(Protocol):
    def derived(self, derive: Callable[[bytes], bytes]) -> bytes: ...


class WordsMatcher(PhraseMatcher):
    length_bits, needs_context, bytes_a_hit, only_type = LENGTH_BITS, True, 256, "phrase"

    def __init__(self, terms: tuple[bytes, ...], prefix: bool = False) -> None:
        super().__init__(terms, prefix)
        self._phrase = Phrase(terms, prefix)

    def count_in(self, segment: SegmentText) -> Search[dict[str, int]]:
        if isinstance(segment.searcher, WordsSearcher):
            return segment.searcher.count(self._phrase)
        # Unsealed writes have no index, but their words are folded only once for all queries.
        wanted = b" %s%s" % (b" ".join(self._phrase.terms), b"" if self._phrase.prefix else b" ")
        spaced = cast(_Unindexed, segment).derived(_spaced)
        return at_once({"phrase": len(Finder(wanted).find(spaced, 0)) // 8})

    def locate_in(self, segment: SegmentText, sink: Sink, pace: Pace) -> Search[None]:
        if (
            isinstance(segment.searcher, WordsSearcher)
            or (yield from self.count_in(segment))["phrase"]
        ):
            yield from segment.searcher.locate(self._phrase, sink, pace)

    def pools_in(self, segment: SegmentText) -> Search[list[Pool] | None]:
        return segment.searcher.pools(self._phrase)

    def followers_in(self, segment: SegmentText, top: int) -> Search[list[tuple[bytes, int]]]:
        """The words that most often follow the phrase, with their counts."""
        assert isinstance(segment.searcher, WordsSearcher)
        return most_following(segment.searcher, self._phrase, top)

    def find(self, text: bytes, position: int) -> bytes:
        found = self._phrase.bounds_in(text)
        return array("Q", [position + a << LENGTH_BITS | b - a for a, b in found]).tobytes()

    def may_cross(self, seam: Seam) -> bool:
        return len(self._phrase.terms) > 1 or not seam.before[-1:].isspace()

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        """Each side gets more whole words than the phrase, or a word too long to be one of its."""
        phrase, reach = self._phrase, [_FIRST_REACH, _FIRST_REACH]
        while True:
            start, stop = max(at - reach[0], 0), min(at + reach[1], size)
            bounds = word_bounds((yield from read(start, stop)))
            words, cut = list(zip(bounds[::2], bounds[1::2], strict=True)), at - start
            before = [min(b, cut) - a for a, b in words if a < cut]
            after = [b - max(a, cut) for a, b in words if b > cut]
            closed, short = [not start, stop == size], False
            for side, lengths in enumerate((before, after)):
                closed[side] |= max(lengths, default=0) > phrase.longest_word
                if not closed[side] and len(lengths) <= len(phrase.terms) + 2:
                    reach[side], short = 4 * reach[side], True
            if not short:  # an outermost word may be only a part of one, and is left out
                first = start if closed[0] else start + bounds[2]
                return first, stop if closed[1] else start + bounds[-3]


def _spaced(text: bytes) -> bytes:
    return b" %s \n" % b" ".join(terms_of(text))
