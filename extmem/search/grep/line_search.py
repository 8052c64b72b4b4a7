"""Match the sheets of a grep in one snapshot or share, and give their lines or their counts."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from extmem._util.re2_tokens import is_plain
from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.line import Bounds, Line
from extmem.search.engine import filter_for
from extmem.search.grep._sheet import Sheet
from extmem.search.grep.context import LineCounter
from extmem.search.grep.inverted import Inverted
from extmem.search.grep.patterns import LinePatterns, compiled
from extmem.search.grep.plan import rarest_literals
from extmem.search.grep.scope import Choice, Scope
from extmem.search.grep.sheets import Sheets, shared
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot

# Another thread finds so many matches of a sheet. With more, threads only wait for each other.
_SHARED_MATCHES = 64


class Syntax(NamedTuple):
    """How the patterns are read, and what makes a line match."""

    fixed: bool
    word: bool
    whole_line: bool
    invert: bool


class Grep(NamedTuple):
    """It pickles, so each share can be given it."""

    query: Query
    patterns: list[bytes]
    syntax: Syntax
    scope: Scope
    max_count: int | None
    crlf: bool
    literals: list[Query] | None = None  # the plan: each matching line has a hit of one


class LineSearch:
    def __init__(self, snapshot: Snapshot, grep: Grep) -> None:
        query, patterns, syntax = grep[:3]
        self._snapshot, self.grep = snapshot, grep
        self._matchers: dict[Query, Matcher] = {}
        self._seeds: list[Matcher] | None = None
        if not query.is_approximate:
            expression = compiled(
                patterns, syntax.fixed, query.ignore_case, syntax.word, syntax.whole_line
            )
        elif not (syntax.fixed or (query.dna and b"".join(patterns).isalpha())) or any(syntax[1:3]):
            raise UsageError(
                "mismatches, edits and dna take plain text anywhere in a line; "
                "give -F, and no -w or -x"
            )
        else:
            from extmem.search.grep.near import Near

            expression = near = Near(snapshot, patterns, query)
            self._seeds = None if syntax.invert else near.matchers
        self.expression: LinePatterns = Inverted(expression) if syntax.invert else expression
        self.choice = Choice(snapshot, grep.scope, filter_for(snapshot, query))

    def plan(self) -> None:
        """Without a plan it scans."""
        literals = None
        if not self._seeds:
            literals = rarest_literals(self._snapshot, self.expression, self._matcher_for)
        self.grep = self.grep._replace(literals=literals, scope=self.choice.scope)

    @property
    def scans(self) -> bool:
        return not self._seeds and self.grep.literals is None

    @property
    def plain(self) -> Query | None:
        """A query that has a hit just in the lines that match, if there is one."""
        query, patterns, syntax = self.grep[:3]
        if len(patterns) != 1 or any(syntax[1:]) or query.is_approximate or self.grep.crlf:
            return None
        text = patterns[0].decode(errors="replace")
        is_text = text.encode() == patterns[0] != b"" and (syntax.fixed or is_plain(text))
        return query.of(patterns[0]) if is_text and finds_any_bytes(self._snapshot) else None

    def lines(self, with_numbers: bool, every_match: bool) -> Iterator[list[Line]]:
        """A batch may have more of a document than `max_count`."""
        sheets, counter = self._sheets(), LineCounter(self._snapshot)
        most, last, taken = self.grep.max_count, -1, 0
        for sheet in self._matched(sheets, every_match, True) if most != 0 else ():
            before = counter.before(sheet.anchors()) if with_numbers else None
            counts = sheet.counts(False)
            yield sheet.lines(Line, names_among(self._snapshot, [*counts]), before)
            for document, count in islice(reversed(counts.items()), most is not None):
                last, taken = document, count + taken * (document == last)
                if taken >= (most or 0):
                    sheets.first_wanted = last + 1

    def counts(self, of_matches: bool) -> Iterator[dict[int, int]]:
        """By document, without `max_count`. That of one document may come in several parts."""
        for sheet in self._matched(self._sheets(), of_matches, False):
            yield from filter(None, [sheet.counts(of_matches)])

    def _matched(self, sheets: Sheets, every_match: bool, with_spans: bool) -> Iterator[Sheet]:
        """Each with only its matching lines."""
        most, find = self.grep.max_count, self.expression.matches

        def begun(sheet: Sheet) -> tuple[Sheet, Iterator[Bounds]]:
            if most is None:
                matches = iter(find(sheet.text, every_match))
            else:
                first = partial(_in_first_lines, self.expression, every_match, most, sheet.text)
                matches = chain.from_iterable(map(first, sheet.parts()))
            return sheet, chain([*islice(matches, _SHARED_MATCHES)], matches)

        if self.scans:
            found = sheets.by_scan(self.expression.sieve())
        else:
            literals = self._seeds or list(map(self._matcher_for, self.grep.literals or ()))
            found = sheets.around_hits(literals, most is not None)
        for sheet, matches in shared(begun, found, self._snapshot.cores):
            sheet.keep(matches, with_spans)
            yield sheet

    def _matcher_for(self, literal: Query) -> Matcher:
        if literal not in self._matchers:
            self._matchers[literal] = matcher_for(self._snapshot, literal)
        return self._matchers[literal]

    def _sheets(self) -> Sheets:
        return Sheets(self._snapshot, self.choice, self.grep.crlf)


def names_among(snapshot: Snapshot, ids: list[int]) -> dict[int, str]:
    names = snapshot.pager.run(snapshot.names_of(ids))
    if len(names) < len(ids):
        raise snapshot.missing(min(set(ids) - names.keys()))
    return names


def _in_first_lines(
    expression: LinePatterns, every_match: bool, most: int, text: bytes, part: Bounds
) -> Iterator[Bounds]:
    """The matches of so many lines of a part of the text."""
    origin, end = part[0], -1
    for start, stop in expression.matches(text[origin : part[1]], every_match):
        if origin + start > end:
            if not most:
                break
            most, end = most - 1, text.find(b"\n", origin + start)
        yield origin + start, origin + stop
