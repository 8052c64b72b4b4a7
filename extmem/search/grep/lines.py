"""Turn windows into matching lines and their context, in order."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice, starmap
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem._util.id_ranges import IdSet
from extmem._util.re2_tokens import is_plain
from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.results.line import Line, MatchingLine
from extmem.results.tabular import Columns, Describer, DocumentRows, of_rows
from extmem.search.engine import Engine, chosen_ids, filter_for
from extmem.search.grep import candidates
from extmem.search.grep._lines import as_lines
from extmem.search.grep.candidates import Window
from extmem.search.grep.expression import LinePatterns, compiled
from extmem.search.grep.modes import Inverted, WithCrlf
from extmem.search.grep.scope import Choice, Scope
from extmem.search.loans import Loan
from extmem.search.matchers import finds_any_bytes, matcher_for
from extmem.search.query import Query
from extmem.search.views import views_of
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import Search, both, in_parts

if TYPE_CHECKING:
    from extmem.results.counts import Counts

# What is read on each side of a window for each line wanted there. Longer lines take more reads.
_MARGIN = 160
_WINDOWS_AT_ONCE, _IDS_AT_ONCE = 64, 1 << 16


class Syntax(NamedTuple):
    """How the patterns are read, and what makes a line match."""

    fixed: bool
    word: bool
    whole_line: bool
    invert: bool
    crlf: bool


class Selection(NamedTuple):
    before: int
    after: int
    max_count: int | None
    scope: Scope
    line_numbers: bool
    every_match: bool
    seeds: list[Matcher] | None = None  # of which each matching line has a hit, if they are known
    plain: Query | None = None  # if a line matches just where this has a hit


class _Passage(NamedTuple):
    window: Window
    fragments: list[Fragment]
    name: str
    start: int
    text: bytes
    newlines: int  # since the document's passage before it; once widened, since its start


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
    elif not syntax.fixed or syntax.word or syntax.whole_line:
        raise UsageError(
            "mismatches and edits take plain text anywhere in a line; give -F, and no -w or -x"
        )
    else:
        from extmem.search.grep.near import Near

        expression = near = Near(snapshot, patterns, query)
        selection = selection._replace(seeds=None if syntax.invert else near.matchers)
    if _is_one_plain_text(snapshot, query, patterns, syntax):
        selection = selection._replace(plain=query.of(patterns[0]))
    expression = WithCrlf(expression) if syntax.crlf else expression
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
        self._chosen: IdSet | None = None  # if a scan is of only some documents
        self._done = (-1, 0)  # no line before this document and offset is looked at again
        literals = selection.seeds or candidates.rarest_literals(snapshot, expression)
        self.scans = literals is None
        if literals is None and not self._choice.takes_all:
            self._chosen = IdSet(range(n, n + 1) for n, _ in self._choice.all_taken())
        if literals is None and selection.scope.where:
            selection.scope.where.note_scan(len(views_of(snapshot)))
        if literals is None:
            windows = candidates.by_scan(snapshot, expression, self._wanted)
        else:
            windows = candidates.around_hits(snapshot, literals, selection.scope.where)
        self._lines = chain.from_iterable(self._by_document(windows))

    def __iter__(self) -> Iterator[Line]:
        return self._lines  # a loop is then spared a call of `__next__` for each line

    def __next__(self) -> Line:
        return next(self._lines)

    def count_by(self, field: str | Iterable[str], *, rates: bool = False) -> "Counts":
        """Count all the matching lines, as `Index.count_by` counts hits."""
        from extmem._util.whole_numpy import np
        from extmem.search.grep.line_counts import documents_of_lines

        selection = self._selection._replace(
            before=0, after=0, line_numbers=False, every_match=False
        )
        where, plain = selection.scope.where, selection.plain
        if plain and not self._choice.goes_by_name and selection.max_count is None:
            documents = documents_of_lines(
                Engine(self._snapshot, matcher_for(self._snapshot, plain), where)
            )
        else:
            documents = None
        if documents is None:
            lines = Lines(self._snapshot, self._loan, self._expression, selection)
            found: Iterable[Any] = map(np.array, in_parts(map(itemgetter(0), lines), _IDS_AT_ONCE))
        else:
            found = [documents] if len(documents) else []
        searched = where.chosen_ids() if where else chosen_ids(self._snapshot, Query())
        if self._choice.goes_by_name:
            searched = map(
                np.array, in_parts(map(itemgetter(0), self._choice.all_taken()), _IDS_AT_ONCE)
            )
        return self._loan.count_by(field, found, searched if rates else None)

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
        return line.spans and self._expression.spans(line.text.removesuffix(b"\n"))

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

    def _wanted(self, document: int) -> bool:
        """Whether a document is still to be read. `max_count` can be done with one early."""
        return document >= self._done[0] and (self._chosen is None or document in self._chosen)

    def _by_document(self, windows: Iterator[Window]) -> Iterator[Iterator[Line]]:
        selection = self._selection
        plain = selection.max_count is None and not selection.before and not selection.after
        found = starmap(self._lines_in, self._whole_lines(self._passages(windows)))
        for _, parts in groupby(found, itemgetter(0)):
            lines = chain.from_iterable(map(itemgetter(1), parts))
            yield lines if plain else self._limited(lines)

    def _limited(self, lines: Iterator[Line]) -> Iterator[Line]:
        """One document's lines, each once, up to the last match that is wanted and its context."""
        most, shown, matches, trailing = self._selection.max_count, -1, 0, self._selection.after
        for line in lines if most != 0 else ():
            if line.offset <= shown:  # as the context of an earlier window
                continue
            if matches == most:
                line, trailing = line._replace(spans=[]), trailing - 1
            shown, matches = line.offset, matches + bool(line.spans)
            yield line
            if matches == most and not trailing:
                self._done = (line.document + 1, 0)
                break

    def _passages(self, windows: Iterator[Window]) -> Iterator[_Passage]:
        """Read many windows in shared rounds."""
        snapshot, previous = self._snapshot, (-1, 0)
        first = None if self._selection.max_count is None else 1  # the first few may be enough
        unseen = (
            w for w in windows if (w.document, w.stop) > self._done and self._wanted(w.document)
        )
        for part in in_parts(unseen, _WINDOWS_AT_ONCE, first):
            ids, reads = sorted({window.document for window in part}), []
            fragments, names = snapshot.pager.run(
                both(snapshot.find_all(ids), snapshot.names_of(ids))
            )
            if missing := set(ids) - (fragments.keys() & names.keys()):
                raise snapshot.missing(min(missing))
            taken = {
                n for n in ids if not self._choice.goes_by_name or self._choice.takes(n, names[n])
            }
            for window in (window for window in part if window.document in taken):
                document = window.document
                start = max(window.start - _MARGIN * min(self._selection.before + 1, 100), 0)
                empty = _Passage(
                    window, fragments[document], self._choice.shown(names[document]), start, b"", 0
                )
                reads.append(self._read(empty, previous[1] * (previous[0] == document)))
                previous = document, start
            yield from snapshot.pager.run(snapshot.together(iter(reads)))

    def _read(self, passage: _Passage, counted_to: int) -> Search[_Passage]:
        snapshot, selection, (window, fragments, name, start, _, _) = (
            self._snapshot,
            self._selection,
            passage,
        )
        text = snapshot.read(
            fragments, start, window.stop + _MARGIN * min(selection.after + 1, 100)
        )
        newlines = snapshot.newlines(fragments, counted_to, start if selection.line_numbers else 0)
        return _Passage(window, fragments, name, start, *(yield from both(text, newlines)))

    def _whole_lines(self, passages: Iterator[_Passage]) -> Iterator[tuple[_Passage, int, int]]:
        """Each passage widened, with the start and stop of the lines that are still to be seen."""
        previous, newlines = -1, 0
        for passage in passages:
            document, low, high = passage.window
            previous, newlines = document, newlines * (document == previous) + passage.newlines
            if (document, high) <= self._done:
                continue
            start, text = self._widened(passage)
            first = text.rfind(b"\n", 0, low - start) + 1
            if self._done[0] == document:
                first = max(first, self._done[1] - start)
            end = text.find(b"\n", high - start - 1) + 1 or len(text)
            self._done = document, start + end
            earlier = newlines - text.count(b"\n", 0, passage.start - start)
            yield passage._replace(start=start, text=text, newlines=earlier), first, end

    def _lines_in(self, passage: _Passage, first: int, end: int) -> tuple[int, list[Line]]:
        selection, (window, _, name, start, text, newlines) = self._selection, passage
        lines = iter(self._expression.matching_lines(text[:end], first, selection.every_match))
        if selection.max_count is not None:
            lines = islice(lines, min(selection.max_count, end + 1))
        if selection.before or selection.after:
            lines = self._with_context(text, lines)
        number = newlines + 1 if selection.line_numbers else None
        return window.document, as_lines(Line, lines, text, start, window.document, name, number)

    def _with_context(self, text: bytes, lines: Iterator[MatchingLine]) -> Iterator[MatchingLine]:
        shown = 0
        for start, stop, spans in lines:
            first, last = start, stop + 1
            for _ in range(self._selection.before):
                if first <= shown:
                    break
                first = text.rfind(b"\n", 0, first - 1) + 1
            for _ in range(self._selection.after):
                if last >= len(text):
                    break
                last = text.find(b"\n", last) + 1 or len(text)
            shown = max(shown, first)
            while shown < min(last, len(text)):
                end = found if (found := text.find(b"\n", shown)) >= 0 else len(text)
                yield (
                    shown,
                    end,
                    spans if shown == start else self._expression.spans(text[shown:end]),
                )
                shown = end + 1

    def _widened(self, passage: _Passage) -> tuple[int, bytes]:
        """Read on in both directions until the window's lines and their context are whole."""
        (_, low, high), fragments, _, start, text, _ = passage
        snapshot, selection, size = self._snapshot, self._selection, size_of(fragments)
        while start and text.count(b"\n", 0, low - start) <= selection.before:
            earlier = max(start - 4 * (low - start) - _MARGIN, 0)
            start, text = (
                earlier,
                snapshot.pager.run(snapshot.read(fragments, earlier, start)) + text,
            )
        while (stop := start + len(text)) < size and text.count(
            b"\n", high - start - 1
        ) <= selection.after:
            text += snapshot.pager.run(
                snapshot.read(fragments, stop, stop + 4 * (stop - high) + _MARGIN)
            )
        return start, text
