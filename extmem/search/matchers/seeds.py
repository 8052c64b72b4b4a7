"""Cut a pattern into k + 1 pieces. A match with k errors has one of them intact."""

from collections.abc import Callable
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

from extmem.kinds.searcher import ScanIsCheaper
from extmem.search.matchers.speller import AT_ONCE, Choices, Speller
from extmem_storage.scheduler import Search, together

# The best cut is sought among about so many places. Each pair of them costs a count.
_PLACES = 12
_LONGEST_PIECE = 32  # only so much of one is searched for


class Literals(NamedTuple):
    """Strings of which a piece, or one of several pieces, starts with one; and how often."""

    strings: list[bytes]
    candidates: float


class Cutter:
    def __init__(
        self, speller: Speller, choices: Choices, most: int, expected: Callable[[Choices], float]
    ) -> None:
        """A cut is of no use if it has more than `most` candidates."""
        self._speller, self._choices, self._most, self._expected = speller, choices, most, expected
        self._known: dict[tuple[int, int], Literals] = {}

    def best(self, pieces: int, candidates_a_count: float) -> Search[Literals]:
        """Take the even cut, unless looking for a better one costs less than its candidates."""
        length = len(self._choices)
        if length < pieces:
            return Literals([], inf)
        even = [length * number // pieces for number in range(pieces + 1)]
        yield from self._count(list(pairwise(even)))
        found = self._joined(even)
        places = sorted({*even, *(length * number // _PLACES for number in range(_PLACES))})
        # A piece of more than twice the even length would leave the others too short.
        pairs = [(a, b) for a, b in combinations(places, 2) if (b - a) * pieces <= 2 * length]
        pairs = [(a, b) for a, b in pairs if 2 * (b - a) * pieces >= length]
        several = any(len(place) > 1 for place in self._choices)  # then a piece takes many counts
        if pieces == 1 or found.candidates <= candidates_a_count * len(pairs) * (1 + 9 * several):
            return found
        if len(pairs) * candidates_a_count * (1 + 9 * several) > self._most:
            return found
        yield from self._count(pairs)
        cuts: dict[int, tuple[float, list[int]]] = {0: (0, [0])}  # the best up to each place
        for _ in range(pieces):
            longer: dict[int, tuple[float, list[int]]] = {}
            for (start, stop), piece in self._known.items():
                if start in cuts:
                    cut = cuts[start][0] + piece.candidates, [*cuts[start][1], stop]
                    longer[stop] = min(cut, longer.get(stop, cut))
            cuts = longer
        return self._joined(cuts[length][1])

    def _joined(self, cut: list[int]) -> Literals:
        pieces = [self._known[pair] for pair in pairwise(cut)]
        strings = list(dict.fromkeys(string for piece in pieces for string in piece.strings))
        return Literals(strings, sum(piece.candidates for piece in pieces))

    def _count(self, pairs: list[tuple[int, int]]) -> Search[None]:
        new = [pair for pair in pairs if pair not in self._known]
        found = yield from together((self._literals(*pair) for pair in new), AT_ONCE)
        self._known.update(zip(new, found, strict=True))

    def _literals(self, start: int, stop: int) -> Search[Literals]:
        choices = self._choices[start:stop][:_LONGEST_PIECE]
        if self._expected(choices) > self._most:
            return Literals([], inf)
        try:
            strings, _ = yield from self._speller.spellings(choices, can_look=True)
            counts = yield from self._speller.counts(strings, self._most + 1)
        except ScanIsCheaper:
            return Literals([], inf)
        return Literals([s for s, count in zip(strings, counts, strict=True) if count], sum(counts))
