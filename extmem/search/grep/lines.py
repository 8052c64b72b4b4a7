"""What a grep gives: its lines with their context, or their counts."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem.results.line import Line
from extmem.results.tabular import Columns, Describer, DocumentRows, of_rows
from extmem.search.engine import Engine, chosen_ids
from extmem.search.grep.context import with_context
from extmem.search.grep.line_search import Grep, LineSearch, names_among
from extmem.search.loans import Loan
from extmem.search.matchers import matcher_for
from extmem.search.query import Query
from extmem.snapshot.shares import across
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import in_parts

if TYPE_CHECKING:
    from extmem.results.counts import Counts

_IDS_AT_ONCE = 1 << 16


class Showing(NamedTuple):
    before: int
    after: int
    line_numbers: bool
    every_match: bool


class Lines(DocumentRows):
    """An iterator over lines. `scans` says whether it has to read all the text to find them."""

    def __init__(self, snapshot: Snapshot, loan: Loan, grep: Grep, showing: Showing) -> None:
        self._snapshot, self._loan, self._search = snapshot, loan, LineSearch(snapshot, grep)
        self._search.plan()
        self._grep, self._choice, self.scans = grep, self._search.choice, self._search.scans
        if self.scans and self._choice.where:
            self._choice.where.note_scan(len(snapshot.searched))
        self._lines = self._matching(showing.line_numbers, showing.every_match)
        if showing.before or showing.after:
            self._lines = with_context(snapshot, self._lines, showing.before, showing.after)

    def __iter__(self) -> Iterator[Line]:
        return self._lines  # a loop is then spared a call of `__next__` for each line

    def __next__(self) -> Line:
        return next(self._lines)

    def count_by(self, field: str | Iterable[str], *, rates: bool = False) -> "Counts":
        """Count all the matching lines, as `Index.count_by` counts hits."""
        from extmem._util.whole_numpy import np
        from extmem.search.grep.line_counts import documents_of_lines

        snapshot, where, documents = self._snapshot, self._choice.where, None
        takes_all = not self._choice.goes_by_name and self._grep.max_count is None
        if takes_all and snapshot.crew is None and (plain := self._search.plain):
            documents = documents_of_lines(Engine(snapshot, matcher_for(snapshot, plain), where))
        if documents is None:
            found: Iterable[Any] = (
                np.repeat([*own], [*own.values()]) for own in self._counts(False)
            )
        else:
            found = [documents] if len(documents) else []
        searched = where.chosen_ids() if where else chosen_ids(snapshot, Query())
        if self._choice.goes_by_name:
            searched = map(
                np.array, in_parts(chain.from_iterable(self._choice.ids()), _IDS_AT_ONCE)
            )
        return self._loan.count_by(field, found, searched if rates else None)

    def counts(self, of_matches: bool = False) -> Iterator[tuple[int, str, int]]:
        """The id, the name and the number of matching lines, or of matches, of each document."""
        each = (
            zip(own, names_among(self._snapshot, [*own]).values(), own.values(), strict=True)
            for own in self._counts(of_matches)
        )
        for (document, name), parts in groupby(chain.from_iterable(each), itemgetter(0, 1)):
            yield document, self._choice.shown(document, name), sum(map(itemgetter(2), parts))

    def searched(self) -> Iterator[tuple[int, str]]:
        """The id and name of each document that is searched, whether it matches or not."""
        return ((n, self._choice.shown(n, name)) for n, name in self._choice.all_taken())

    @property
    def is_of_one_file(self) -> bool:
        """Whether one path was given, and that is a document."""
        found = (
            own.pager.run(own.find(name))
            for first, own in self._snapshot.members
            for name in filter(None, self._choice.names_of_the_only_path(first))
        )
        return any(found)

    def every_span(self, line: Line) -> list[tuple[int, int]]:
        """For a line that was found without `every_match`."""
        end = b"\r\n" if self._grep.crlf and line.text.endswith(b"\r\n") else b"\n"
        text = line.text.removesuffix(end) + b"\n"
        return line.spans and [*self._search.expression.matches(text, True)]

    def empty_paths(self) -> list[str]:
        """Those of the paths given at which the index has no document."""
        left = dict.fromkeys(self._grep.scope.paths)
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
        lines: Iterator[Line] = chain.from_iterable(self._asked("lines", with_numbers, every_match))
        if (most := self._grep.max_count) is not None:
            groups = map(itemgetter(1), groupby(lines, itemgetter(0)))
            lines = chain.from_iterable(islice(own, min(most, 1 << 62)) for own in groups)
        if self._grep.scope.relative:
            shown = lru_cache(maxsize=1)(self._choice.shown)
            return (line._replace(name=shown(line.document, line.name)) for line in lines)
        return lines

    def _counts(self, of_matches: bool) -> Iterator[dict[int, int]]:
        """By document. That of one document may come in several parts."""
        if self._grep.max_count is None:
            return self._asked("counts", of_matches)
        sums = (
            (document, sum(len(line.spans) if of_matches else 1 for line in own))
            for document, own in groupby(self._matching(False, of_matches), itemgetter(0))
        )
        return map(dict, in_parts(sums, _IDS_AT_ONCE))

    def _asked(self, method: str, *arguments: bool) -> Iterator[Any]:
        if self._snapshot.crew is None:  # the expression need not be compiled again
            return getattr(self._search, method)(*arguments)  # type: ignore[no-any-return]
        return across(self._snapshot, _of_a_share, self._search.grep, method, *arguments)


def _of_a_share(share: Snapshot, grep: Grep, method: str, *arguments: bool) -> Any:
    return getattr(LineSearch(share, grep), method)(*arguments)
