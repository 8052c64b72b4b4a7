"""What the queries return that give neither hits nor lines."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from extmem._util.named_tuples import WithLaterFields
from extmem._util.public import public
from extmem.results.tabular import Columns, Tabular, as_html, escaped, of_rows, shown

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


@public
class Span(NamedTuple):
    """A stretch of a given text that occurs in the index, and would not if it were longer.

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
        The text's words, and those of them that lie in a span.
    size, covered_bytes : int
        The same in bytes.
    unit : str
        What the index matches, and so what `share` is a share of: "words" or "bytes".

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
