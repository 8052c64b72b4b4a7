"""Match the sheets of a grep, and give their lines or their counts."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem._util.re2_tokens import is_plain
from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.line import Bounds, Line
from extmem.results.tabular import Columns, Describer, DocumentRows, of_rows
from extmem.search.engine import Engine, chosen_ids, filter_for
from extmem.search.grep._sheet import Sheet
from extmem.search.grep.context import LineCounter, with_context
from extmem.search.grep.inverted import Inverted
from extmem.search.grep.patterns import LinePatterns, compiled
from extmem.search.grep.plan import rarest_literals
from extmem.search.grep.scope import Choice, Scope
from extmem.search.grep.sheets import Sheets, shared
from extmem.search.loans import Loan
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.results.counts import Counts

# Another thread finds so many matches of a sheet. With more, threads only wait for each other.
_SHARED_MATCHES = 64
_IDS_AT_ONCE = 1 << 16


class Syntax(NamedTuple):
    """How the patterns are read, and what makes a line match."""

    fixed: bool
    word: bool
    whole_line: bool
    invert: bool


class Selection(NamedTuple):
    before: int
    after: int
    max_count: int | None
    scope: Scope
    line_numbers: bool
    every_match: bool
    crlf: bool
    seeds: list[Matcher] | None = None  # of which each matching line has a hit, if they are known
    plain: Query | None = None  # if a line matches just where this has a hit


def lines_of(
    snapshot: Snapshot,
    loan: Loan,
    query: Query,
    patterns: list[bytes],
    syntax: Syntax,
    selection: Selection,
) -> "Lines":
    if not query.is_approximate:
        expression = compiled(
            patterns, syntax.fixed, query.ignore_case, syntax.word, syntax.whole_line
        )
    elif not (syntax.fixed or (query.dna and b"".join(patterns).isalpha())) or any(syntax[1:3]):
        raise UsageError(
            "mismatches, edits and dna take plain text anywhere in a line; give -F, and no -w or -x"
        )
    else:
        from extmem.search.grep.near import Near

        expression = near = Near(snapshot, patterns, query)
        selection = selection._replace(seeds=None if syntax.invert else near.matchers)
    if not selection.crlf and _is_one_plain_text(snapshot, query, patterns, syntax):
        selection = selection._replace(plain=query.of(patterns[0]))
    expression = Inverted(expression) if syntax.invert else expression
    if chosen := filter_for(snapshot, query):
        selection = selection._replace(scope=selection.scope._replace(where=chosen))
    return Lines(snapshot, loan, expression, selection)


def _is_one_plain_text(
    snapshot: Snapshot, query: Query, patterns: list[bytes], syntax: Syntax
) -> bool:
    if (
        len(patterns) != 1
        or any(syntax[1:])
        or query.is_approximate
        or not finds_any_bytes(snapshot)
    ):
        return False
    text = patterns[0].decode(errors="replace")
    return text.encode() == patterns[0] != b"" and (syntax.fixed or is_plain(text))


class Lines(DocumentRows):
    """An iterator over lines. `scans` says whether it has to read all the text to find them."""

    def __init__(
        self, snapshot: Snapshot, loan: Loan, expression: LinePatterns, selection: Selection
    ) -> None:
        self._loan = loan
        self._snapshot, self._expression, self._selection = snapshot, expression, selection
        self._choice = Choice(snapshot, selection.scope)
        self._literals = selection.seeds or rarest_literals(snapshot, expression)
        self.scans = self._literals is None
        if self.scans and selection.scope.where:
            selection.scope.where.note_scan(len(views_of(snapshot)))
        self._lines = self._matching(selection.line_numbers, selection.every_match)
        if selection.before or selection.after:
            self._lines = with_context(snapshot, self._lines, selection.before, selection.after)

    def __iter__(self) -> Iterator[Line]:
        return self._lines  # a loop is then spared a call of `__next__` for each line

    def __next__(self) -> Line:
        return next(self._lines)

    def count_by(self, field: str | Iterable[str], *, rates: bool = False) -> "Counts":
        """Count all the matching lines, as `Index.count_by` counts hits."""
        from extmem._util.whole_numpy import np
        from extmem.search.grep.line_counts import documents_of_lines

        selection = self._selection
        where, plain = selection.scope.where, selection.plain
        if plain and not self._choice.goes_by_name and selection.max_count is None:
            documents = documents_of_lines(
                Engine(self._snapshot, matcher_for(self._snapshot, plain), where)
            )
        else:
            documents = None
        if documents is None:
            found: Iterable[Any] = (
                np.repeat([*own], [*own.values()]) for own in self._counts(False)
            )
        else:
            found = [documents] if len(documents) else []
        searched = where.chosen_ids() if where else chosen_ids(self._snapshot, Query())
        if self._choice.goes_by_name:
            searched = map(
                np.array, in_parts(chain.from_iterable(self._choice.ids()), _IDS_AT_ONCE)
            )
        return self._loan.count_by(field, found, searched if rates else None)

    def counts(self, of_matches: bool = False) -> Iterator[tuple[int, str, int]]:
        """The id, the name and the number of matching lines, or of matches, of each document."""
        each = (
            zip(counts, self._names_of([*counts]).values(), counts.values(), strict=True)
            for counts in self._counts(of_matches)
        )
        for (document, name), parts in groupby(chain.from_iterable(each), itemgetter(0, 1)):
            yield document, name, sum(map(itemgetter(2), parts))

    def searched(self) -> Iterator[tuple[int, str]]:
        """The id and name of each document that is searched, whether it matches or not."""
        return ((document, self._choice.shown(name)) for document, name in self._choice.all_taken())

    @property
    def is_of_one_file(self) -> bool:
        """Whether one path was given, and that is a document."""
        snapshot, names = self._snapshot, self._choice.names_of_the_only_path()
        return any(snapshot.pager.run(snapshot.find(name)) for name in names if name)

    def every_span(self, line: Line) -> list[tuple[int, int]]:
        """For a line that was found without `every_match`."""
        end = b"\r\n" if self._selection.crlf and line.text.endswith(b"\r\n") else b"\n"
        return line.spans and [*self._expression.matches(line.text.removesuffix(end) + b"\n", True)]

    def empty_paths(self) -> list[str]:
        """Those of the paths given at which the index has no document."""
        left = dict.fromkeys(self._selection.scope.paths)
        for document, name in self._snapshot.names() if left else ():
            for path in self._choice.paths_with(document, name):
                left.pop(path, None)
            if not left:
                break
        return list(left)

    def _describer(self) -> Describer:
        return self._loan

    def _table(self) -> Columns:
        rows = (
            (*line[:4], line.text.decode(errors="surrogateescape"), bool(line.spans))
            for line in self
        )
        numbers = {"number": "int64", "offset": "int64"}
        return of_rows(
            rows, document="int64", name="string", **numbers, text="string", is_match="bool"
        )

    def _matching(self, with_numbers: bool, every_match: bool) -> Iterator[Line]:
        sheets, counter = self._sheets(), LineCounter(self._snapshot)

        def lines_on(sheet: Sheet) -> list[Line]:
            before = counter.before(sheet.anchors()) if with_numbers else None
            return sheet.lines(Line, self._names_of([*sheet.counts(False)]), before)

        def limited(most: int) -> Iterator[Iterator[Line]]:
            for document, own in groupby(lines, itemgetter(0)):
                yield islice(own, most - 1)
                for last in islice(own, 1):
                    sheets.first_wanted = document + 1
                    yield iter([last])

        lines = chain.from_iterable(map(lines_on, self._matched(sheets, every_match, True)))
        if (most := self._selection.max_count) is None:
            return lines
        return chain.from_iterable(limited(min(most, 1 << 62)) if most else ())

    def _counts(self, of_matches: bool) -> Iterator[dict[int, int]]:
        """By document. That of one document may come in several parts."""
        if self._selection.max_count is not None:
            sums = (
                (document, sum(len(line.spans) if of_matches else 1 for line in own))
                for document, own in groupby(self._matching(False, of_matches), itemgetter(0))
            )
            yield from map(dict, in_parts(sums, _IDS_AT_ONCE))
            return
        for sheet in self._matched(self._sheets(), of_matches, False):
            yield from filter(None, [sheet.counts(of_matches)])

    def _matched(self, sheets: Sheets, every_match: bool, with_spans: bool) -> Iterator[Sheet]:
        """Each with only its matching lines."""
        most, find = self._selection.max_count, self._expression.matches

        def begun(sheet: Sheet) -> tuple[Sheet, Iterator[Bounds]]:
            if most is None:
                matches = iter(find(sheet.text, every_match))
            else:
                first = partial(_in_first_lines, self._expression, every_match, most, sheet.text)
                matches = chain.from_iterable(map(first, sheet.parts()))
            return sheet, chain([*islice(matches, _SHARED_MATCHES)], matches)

        if self._literals is None:
            found = sheets.by_scan(self._expression.sieve())
        else:
            found = sheets.around_hits(self._literals, most is not None)
        for sheet, matches in shared(begun, found):
            sheet.keep(matches, with_spans)
            yield sheet

    def _sheets(self) -> Sheets:
        return Sheets(self._snapshot, self._choice, self._selection.crlf)

    def _names_of(self, ids: list[int]) -> dict[int, str]:
        names = self._snapshot.pager.run(self._snapshot.names_of(ids))
        if len(names) < len(ids):
            raise self._snapshot.missing(min(set(ids) - names.keys()))
        is_relative = self._selection.scope.relative
        return {n: self._choice.shown(name) for n, name in names.items()} if is_relative else names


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
