"""`LinePatterns` that change what others match."""

from collections.abc import Iterable, Iterator

from extmem.results.line import Bounds, MatchingLine
from extmem.search.grep import syntax
from extmem.search.grep.expression import LinePatterns

_WINDOW_BYTES = 64 << 10


class Inverted:
    """The lines that do not match. Each has one empty match, which tells it from context."""

    need = syntax.ANYTHING

    def __init__(self, patterns: LinePatterns) -> None:
        self._patterns, self.encoding, self.ignores_case = patterns, patterns.encoding, False

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        for start in range(0, len(text), _WINDOW_BYTES):
            yield start, min(start + _WINDOW_BYTES, len(text))

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterator[MatchingLine]:
        matching = {line[0] for line in self._patterns.matching_lines(text, start, False)}
        while start < len(text):
            stop = end if (end := text.find(b"\n", start)) >= 0 else len(text)
            if start not in matching:
                yield start, stop, [(0, 0)]
            start = stop + 1

    def spans(self, line: bytes) -> list[Bounds]:
        return [] if self._patterns.spans(line) else [(0, 0)]


class WithCrlf:
    """A carriage return before a line feed is no part of its line.

    The other patterns see two line feeds there. That keeps every offset, and adds an empty line
    which is dropped again.
    """

    def __init__(self, patterns: LinePatterns) -> None:
        self._patterns, self.need = patterns, patterns.need
        self.encoding, self.ignores_case = patterns.encoding, patterns.ignores_case

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        return self._patterns.suspects(text.replace(b"\r\n", b"\n\n"))

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterable[MatchingLine]:
        found = self._patterns.matching_lines(text.replace(b"\r\n", b"\n\n"), start, every_match)
        return (
            (first, stop + text.startswith(b"\r\n", stop), spans)
            for first, stop, spans in found
            if not (first and text.startswith(b"\r\n", first - 1))
        )

    def spans(self, line: bytes) -> list[Bounds]:
        return self._patterns.spans(line.removesuffix(b"\r"))
