"""What the `words` kind searches for, and finding it in plain text."""

from math import inf
from typing import NamedTuple

from extmem.structures.words._tokens import matches, word_bounds

LENGTH_BITS = 32
"""The low bits of a match hold its length, and the others its position."""


class Phrase(NamedTuple):
    terms: tuple[bytes, ...]
    prefix: bool = False  # whether the last term may be only the start of a word's

    def bounds_in(self, text: bytes) -> list[tuple[int, int]]:
        """For each match, the start of its first word and the stop of its last."""
        bounds, last = word_bounds(text), 2 * len(self.terms) - 1
        return [(bounds[2 * at], bounds[2 * at + last]) for at in matches(text, bounds, *self)]

    @property
    def longest_word(self) -> float:
        """The most bytes that a word of it can have: folding leaves a third of them at least."""
        return inf if self.prefix else 4 * max(map(len, self.terms))
