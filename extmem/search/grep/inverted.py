"""`LinePatterns` that match the lines which others do not."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

from extmem.results.line import Bounds
from extmem.search.grep import syntax
from extmem.search.grep.patterns import LinePatterns

if TYPE_CHECKING:
    from extmem.search.grep._sieve import Sieve


class Inverted:
    """Each line has one empty match, which tells it from context."""

    need = syntax.ANYTHING

    def __init__(self, patterns: LinePatterns) -> None:
        self._patterns, self.encoding, self.ignores_case = patterns, patterns.encoding, False

    def sieve(self) -> "Sieve":
        from extmem.search.grep.outline import every_line

        return every_line()

    def matches(self, text: bytes, every_match: bool) -> Iterator[Bounds]:
        at = 0
        for start, _ in chain(self._patterns.matches(text, False), [(len(text), 0)]):
            while at <= start and (following := text.find(b"\n", at) + 1):
                if following <= start:
                    yield at, at
                at = following
