"""What `next_words` and `overlap` return."""

from collections.abc import Iterable
from typing import NamedTuple


class NextWords(list[tuple[str, int]]):
    """A list of pairs of a word and its count: the most frequent first, equal ones in order.

    Attributes
    ----------
    context : str
        The words that they follow, folded: the phrase, or what backing off left of it.
    total : int
        How often the context occurs.

    Examples
    --------
    >>> found = fable.next_words("a very quick", back_off=True)
    >>> found.context, found.total, found[0]
    ('quick', 3, ('dog', 2))
    """

    def __init__(
        self, words: Iterable[tuple[str, int]] = (), context: str = "", total: int = 0
    ) -> None:
        super().__init__(words)
        self.context = context
        self.total = total


class Span(NamedTuple):
    """Words of a given text that occur in the index, and would not with one word more.

    Attributes
    ----------
    start, stop : int
        Byte offsets in the given text.
    words, occurrences : int
    document, name, offset
        Where one of the occurrences is.

    Examples
    --------
    >>> fable.overlap("I met the quick dog today", 3).spans[0][:4]
    (2, 19, 4, 1)
    """

    start: int
    stop: int
    words: int
    occurrences: int
    document: int
    name: str
    offset: int


class Overlap(NamedTuple):
    """How much of a given text occurs in the index.

    Attributes
    ----------
    spans : list of Span
        In order. Neighbours may overlap.
    words, covered_words : int
        The text's words, and those of them that lie in a span.

    Examples
    --------
    >>> found = fable.overlap("I met the quick dog today", 3)
    >>> found.covered_words, found.words, round(found.share, 2)
    (4, 6, 0.67)
    """

    spans: list[Span]
    words: int
    covered_words: int

    @property
    def share(self) -> float:
        """The share of the text's words that lie in a span, from 0 to 1."""
        return self.covered_words / self.words if self.words else 0.0
