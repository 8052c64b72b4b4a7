"""Match a phrase of whole words, in an index of the kind `words`."""

from array import array

from extmem.kinds.language import END
from extmem.kinds.matcher import END_BYTES, Reader, Seam
from extmem.kinds.words.phrase import LENGTH_BITS
from extmem.kinds.words.term_matcher import TermMatcher
from extmem.structures.words._tokens import word_bounds
from extmem.structures.words.terms import terms_of
from extmem_storage.scheduler import Search

_FIRST_REACH = END_BYTES - 1  # what is resident of a segment's ends, less its separator


class WordsMatcher(TermMatcher):
    bytes_a_hit = 256

    def then(self, term: bytes) -> "WordsMatcher":
        return WordsMatcher((*self.terms, term))

    def then_any(self) -> "WordsMatcher":
        return WordsMatcher((*self.terms, b""), prefix=True)

    def spaced(self, text: bytes) -> bytes:
        return b" ".join([b"", *terms_of(text), END, b""])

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
