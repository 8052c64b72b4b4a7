"""Match a sequence of tokens. Text that has no index is tokenized, as a build would have done."""

from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache

from extmem.kinds.matcher import Reader
from extmem.kinds.tokens._terms import SPACED_BYTES, spaced_terms
from extmem.kinds.tokens.tokenizer import MARGIN, Tokenizer
from extmem.kinds.words.phrase import LENGTH_BITS
from extmem.kinds.words.term_matcher import TermMatcher
from extmem_storage.scheduler import Search, T

_FIRST_REACH = 2048
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 512, 4 * _FIRST_REACH


class Surroundings:
    """Each query looks at the text around the same cuts, so what is found there is remembered."""

    def __init__(self, tokenizer: Tokenizer) -> None:
        self.tokenizer = tokenizer
        self.spaced = _remembering(lambda text: spaced_terms(tokenizer.ids(text)))
        self.extents = _remembering(lambda text: tokenizer.extents(text, tokenizer.split(text)))
        self.settled_tokens = _remembering(self._settled_tokens)

    def _settled_tokens(self, side: bytes) -> int:
        """About how many tokens it has that no text before or after it can change."""
        inner, outer = 7 * len(side) // 20, 13 * len(side) // 20
        for start, stop in ((MARGIN, inner), (outer, len(side) - MARGIN)):
            if self.tokenizer.break_in(side, start, stop) is None:
                return 0
        return len(self.tokenizer.ids(side[inner:outer])) // 2


class TokensMatcher(TermMatcher):
    """With no terms it matches each token. If `END` is its last, it can only count."""

    counts_ends = goes_by_document = True
    spans_zeros, bytes_a_hit = False, 32

    def __init__(self, terms: tuple[bytes, ...], surroundings: Surroundings) -> None:
        super().__init__(terms)
        self._surroundings = surroundings

    def then(self, term: bytes) -> "TokensMatcher":
        return TokensMatcher((*self.terms, term), self._surroundings)

    def spaced(self, text: bytes) -> bytes:
        return self._surroundings.spaced(text)

    def find(self, text: bytes, position: int) -> bytes:
        spaced = self.spaced(text)
        count = len(spaced) // SPACED_BYTES
        firsts: Sequence[int] = range(count)
        if self.terms:
            firsts = [at // SPACED_BYTES for at in self._places(spaced)]
        if not firsts:
            return b""
        extents, more = self._surroundings.extents(text), max(len(self.terms), 1)
        spans = ((extents[2 * at], extents[2 * min(at + more, count) - 1]) for at in firsts)
        return array("Q", sorted(position + a << LENGTH_BITS | b - a for a, b in spans)).tobytes()

    def reach(self, read: Reader, at: int, size: int) -> Search[tuple[int, int]]:
        """Tokens differ only up to a break, so each side gets more than the phrase after one.

        The stretch's own ends may get wrong tokens, but the same with and without the cut.
        """
        settled, reaches = self._surroundings.settled_tokens, []
        for direction, room in ((-1, at), (1, size - at)):
            reach = _FIRST_REACH
            while reach < room:
                side = yield from read(*sorted((at, at + direction * reach)))
                if settled(side) > len(self.terms) + 2:
                    break
                reach *= 2
            reaches.append(min(reach, room))
        return at - reaches[0], at + reaches[1]

    def _count_among(self, spaced: bytes) -> int:
        if self.terms:
            return super()._count_among(spaced)
        return (len(spaced) - len(spaced_terms([])) * spaced.count(0)) // SPACED_BYTES


def _remembering(function: Callable[[bytes], T]) -> Callable[[bytes], T]:
    remembered = lru_cache(_MOST_REMEMBERED)(function)
    return lambda text: (remembered if len(text) <= _LONGEST_REMEMBERED else function)(text)
