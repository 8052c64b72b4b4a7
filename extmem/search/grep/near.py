"""Plain patterns that a line may hold with some mismatches or edits."""

from collections.abc import Iterator, Sequence
from heapq import merge

from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.line import Bounds
from extmem.search.grep import syntax
from extmem.search.grep._sieve import Sieve
from extmem.search.grep.outline import every_line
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

    def sieve(self) -> Sieve:
        return every_line()

    def matches(self, text: bytes, every_match: bool) -> list[Bounds]:
        return _apart(merge(*(_bounds(matcher, text) for matcher in self.matchers)))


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
