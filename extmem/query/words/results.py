"""What `next_words` and `overlap` return."""

from collections.abc import Iterable
from typing import NamedTuple


class NextWords(list[tuple[str, int]]):
    """Pairs of a word and its count, the most frequent first, and equal ones in order."""

    def __init__(
        self, words: Iterable[tuple[str, int]] = (), context: str = "", total: int = 0
    ) -> None:
        super().__init__(words)
        self.context = context
        """The words that they follow, folded: the phrase, or what backing off left of it."""
        self.total = total
        """The context's own count."""


class Span(NamedTuple):
    """Words of the given text that occur in the index, and do not with one word more."""

    start: int  # in bytes of the given text
    stop: int
    words: int
    occurrences: int
    document: int  # of one of the occurrences
    name: str
    offset: int


class Overlap(NamedTuple):
    spans: list[Span]  # in order; neighbours may overlap
    words: int
    covered_words: int

    @property
    def share(self) -> float:
        """Of the text's words, those that lie in a span."""
        return self.covered_words / self.words if self.words else 0.0
