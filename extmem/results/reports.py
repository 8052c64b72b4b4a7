"""What the queries return that give neither hits nor lines."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem._util.named_tuples import WithLaterFields
from extmem._util.public import public
from extmem.errors import UsageError
from extmem.results.tabular import Columns, DocumentRows, Tabular, as_html, escaped, of_rows, shown

if TYPE_CHECKING:
    from extmem.results.counts import Counts

VERDICTS = ("clean", "suspicious", "dirty")
SHORT = "short"


@public
class NextWords(list[tuple[str, int]], Tabular):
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

    def _table(self) -> Columns:
        return of_rows(self, word="string", count="int64")


class _Found(NamedTuple):
    start: int
    stop: int
    words: int
    occurrences: int
    document: int
    name: str
    offset: int


@public
class Span(WithLaterFields, _Found):
    """A stretch of a given text that occurs in the index, and would not if it were longer.

    Attributes
    ----------
    start, stop : int
        Byte offsets in the given text.
    words, occurrences : int
    document, name, offset
        Where one of the occurrences is.
    length : int
        That occurrence's bytes. In an index of words, it may be spelled in another way.

    Examples
    --------
    >>> fable.overlap("I met the quick dog today", 3).spans[0][:4]
    (2, 19, 4, 1)
    """

    _later_fields = ("length",)
    length = 0


class _Covered(NamedTuple):
    spans: list[Span]
    words: int
    covered_words: int


@public
class Overlap(WithLaterFields, _Covered, Tabular):
    """How much of a given text occurs in the index.

    Attributes
    ----------
    spans : list of Span
        In order. Neighbours may overlap.
    words, covered_words : int
        The text's words, and those of them that lie in a span. With that `unit`, its tokens.
    size, covered_bytes : int
        The same in bytes.
    unit : str
        What the index matches, and so what `share` is a share of: "bytes", "words" or "tokens".

    Examples
    --------
    >>> found = fable.overlap("I met the quick dog today", 3)
    >>> found.covered_words, found.words, round(found.share, 2)
    (4, 6, 0.67)
    """

    _later_fields = ("size", "covered_bytes", "unit")
    size = covered_bytes = 0
    unit = "words"

    @property
    def share(self) -> float:
        """The share of the text that lies in a span, from 0 to 1."""
        if self.unit == "bytes":
            return self.covered_bytes / (self.size or 1)
        return self.covered_words / (self.words or 1)

    def _table(self) -> Columns:
        return of_rows(self.spans, **dict.fromkeys(Span._fields, "int64") | {"name": "string"})


@public
class Assessment(NamedTuple):
    """How much of one record of a benchmark occurs in the index.

    Attributes
    ----------
    record : int or str
    windows, found : int
        The record's windows, and how many of them occur. A blank record has none.
    share : float
    verdict : {"clean", "suspicious", "dirty", "short"}
        A text of under 10 characters is too short to judge.
    longest : str
        The longest stretch that starts with a window and occurs; empty if no window does.
    document, name, offset
        One place where it is. None if there is none, or if the index is `count-only`.

    Examples
    --------
    >>> plays.contamination(["So that is the plan"], window=8)[0]
    Assessment(record=0, windows=4, found=1, share=0.25, verdict='suspicious', \
longest='that is the ', document=0, name='hamlet', offset=21)
    """

    record: int | str
    windows: int
    found: int
    share: float
    verdict: str
    longest: str
    document: int | None
    name: str | None
    offset: int | None


@public
class Leak(NamedTuple):
    """A document that holds some windows of one record of a benchmark.

    Attributes
    ----------
    record : int or str
    document, name
    offset : int
        Where the document has the first of those windows.
    windows, found : int
        The record's windows, and how many of them this document holds.
    share : float

    Examples
    --------
    >>> plays.contamination(["So that is the plan"], window=8).documents()[0]
    Leak(record=0, document=0, name='hamlet', offset=21, windows=4, found=1, share=0.25)
    """

    record: int | str
    document: int
    name: str
    offset: int
    windows: int
    found: int
    share: float


@public
class Leaks(list[Leak], DocumentRows):
    """A list with a `Leak` for each record and each document that holds any of its windows.

    Attributes
    ----------
    set_aside : dict of str to int
        The windows that were left out, since more than `max_documents` documents hold them. Each
        has the number of records that it is part of.

    Examples
    --------
    >>> leaks = plays.contamination(["to be", "to be, that"], window=2, max_documents=1).documents()
    >>> leaks.set_aside["be"], {leak.name for leak in leaks}
    (1, {'hamlet'})
    """

    _loan: Any = None
    _searched: Callable[[], Any]

    def __init__(self, leaks: Iterable[Leak] = ()) -> None:
        super().__init__(leaks)
        self.set_aside = Counter[str]()

    def count_by(self, field: str | Iterable[str], *, rates: bool = False) -> "Counts":
        """Count the documents by their fields. One that holds several records counts once.

        Parameters
        ----------
        field, rates
            As for `Index.count_by`.

        Returns
        -------
        Counts

        Raises
        ------
        UsageError
            If the index is closed, and as for `Index.count_by`.

        Examples
        --------
        >>> plays.contamination(["or not to be"]).documents().count_by("act")
        {3: 1}
        """
        from extmem._util.whole_numpy import np

        loan, ids = self._describer(), np.array(sorted({row.document for row in self}), np.int64)
        counts: Counts = loan.count_by(field, [ids], self._searched() if rates else None)
        return counts

    def __getstate__(self) -> dict[str, Any]:
        return {"set_aside": self.set_aside}

    def _describer(self) -> Any:
        if self._loan is None:
            raise UsageError("a copy of the leaks has no index; ask for fields before copying")
        return self._loan

    def _table(self) -> Columns:
        kinds = dict.fromkeys(Leak._fields, "int64") | {"record": "", "share": "double"}
        return of_rows(self, **kinds | {"name": "string"})


@public
class Contamination(list[Assessment], Tabular):
    """A list with an `Assessment` for each record of a benchmark.

    Attributes
    ----------
    rule : str
        In words, the rule that gave the verdicts.

    Examples
    --------
    >>> plays.contamination(["or not to be", "Who is there?"]).totals
    {'clean': 1, 'suspicious': 0, 'dirty': 1}
    """

    rule = ""
    _leaks: Callable[[], Leaks] | None = None

    def documents(self) -> Leaks:
        """List every document that holds a window of a record, but for a short record.

        Returns
        -------
        Leaks
            In the order of the records, and then of the documents.

        Raises
        ------
        UsageError
            If the index is closed or is `count-only`, or this report is a copy.

        Examples
        --------
        >>> [(leak.name, leak.share) for leak in plays.contamination(["or not to be"]).documents()]
        [('hamlet', 1.0)]
        """
        if self._leaks is None:
            raise UsageError("a copy of a report has no index; ask for `documents` before copying")
        return self._leaks()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_leaks"}

    @property
    def totals(self) -> dict[str, int]:
        """The number of records with each verdict. It has "short" only if there is one."""
        counts = Counter(row.verdict for row in self)
        return {verdict: counts[verdict] for verdict in (*VERDICTS, *counts)}

    def _table(self) -> Columns:
        kinds = dict.fromkeys(Assessment._fields, "int64") | {"record": "", "share": "double"}
        return of_rows(self, **kinds | dict.fromkeys(("verdict", "longest", "name"), "string"))

    def _repr_html_(self) -> str:
        cells = (row._replace(share=round(row.share, 3)) for row in shown(self))
        rows = [["" if cell is None else escaped(cell) for cell in row] for row in cells]
        return as_html(Assessment._fields, rows, len(self))


@public
class Exported(int):
    """The number of documents that an export wrote.

    Attributes
    ----------
    files : list of str
        The files of records, in order. It is empty for standard output and for a directory's files.
    left_out : int
        The documents that were chosen, and held a benchmark's window.
    by_benchmark : dict of str to int
        The same for each benchmark. A document may count for several.
    notes : list of str
        What could not be written as it came, and what was set aside.

    Examples
    --------
    >>> written = plays.export("plays.jsonl", format="jsonl")
    >>> written, written.files
    (2, ['plays.jsonl'])
    """

    def __init__(self, documents: int = 0) -> None:
        self.files, self.notes, self.left_out = list[str](), list[str](), 0
        self.by_benchmark: dict[str, int] = {}
