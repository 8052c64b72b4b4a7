"""Plain patterns that a line may hold with some mismatches or edits."""

from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import groupby

from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.line import Bounds, MatchingLine
from extmem.search.grep import syntax
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot


class Near:
    """`LinePatterns` whose `matchers` find their own matches, each within a line."""

    encoding, need = "utf-8", syntax.ANYTHING

    def __init__(self, snapshot: Snapshot, patterns: Sequence[bytes], query: Query) -> None:
        if any(b"\n" in pattern for pattern in patterns):
            raise UsageError("grep matches within a line; for text across lines, use locate")
        self.ignores_case = query.ignore_case
        self.matchers = [
            matcher_for(snapshot, query.of(pattern), barrier=ord("\n")) for pattern in patterns
        ]

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        return merge(*(_bounds(matcher, text) for matcher in self.matchers))

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterator[MatchingLine]:
        first = stop = start - 1

        def line_of(bounds: Bounds) -> Bounds:
            nonlocal first, stop
            if (at := start + bounds[0]) > stop:
                first = text.rfind(b"\n", 0, at) + 1
                stop = end if (end := text.find(b"\n", at)) >= 0 else len(text)
            return first, stop

        for line, found in groupby(self.suspects(text[start:]), line_of):
            shift = start - line[0]
            yield *line, _apart((a + shift, b + shift) for a, b in found)

    def spans(self, line: bytes) -> list[Bounds]:
        return _apart(self.suspects(line))


def _bounds(matcher: Matcher, text: bytes) -> Iterator[Bounds]:
    for match in memoryview(matcher.find(text, 0)).cast("Q"):
        start, rest = divmod(match, 1 << matcher.length_bits)
        yield start, start + matcher.shortest + (rest >> matcher.tag_bits)


def _apart(ordered: Iterator[Bounds]) -> list[Bounds]:
    """Matches that overlap are shown as one."""
    spans: list[Bounds] = []
    for start, stop in ordered:
        if spans and start < spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], stop)
        else:
            spans.append((start, stop))
    return spans
