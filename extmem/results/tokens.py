"""What the queries of an index of the kind `tokens` return."""

from collections.abc import Iterable
from typing import NamedTuple

from extmem._util.public import public
from extmem.results.tabular import Columns, Tabular, of_rows


@public
class Token(NamedTuple):
    """One of the tokenizer's tokens. In a pattern, it stands for its id.

    Attributes
    ----------
    id : int
    text : str
        What it stands for, with any space that it starts with. A part of a character is U+FFFD.

    Examples
    --------
    >>> rhyme.tokenize(" cat")[0].text
    ' cat'
    """

    id: int
    text: str

    def __index__(self) -> int:
        return self.id


@public
class NextToken(NamedTuple):
    """A token that follows a context, or the end of a document.

    Attributes
    ----------
    id : int or None
        None stands for the end of a document.
    text : str
        As in `Token`. It is empty for the end of a document.
    count : int

    Examples
    --------
    >>> rhyme.next_tokens(" the mat")
    [NextToken(id=None, text='', count=1)]
    """

    id: int | None
    text: str
    count: int  # type: ignore[assignment]


@public
class NextTokens(list[NextToken], Tabular):
    """A list of `NextToken` rows: the commonest first, and equal ones by their ids.

    Its table has a further column, `probability`, which is each count over `total`.

    Attributes
    ----------
    context : list of Token
        What they follow: the context that was given, or what backing off left of it.
    total : int
        How often that occurs. The counts of all that follows it add up to this.

    Examples
    --------
    >>> found = rhyme.next_tokens(" dog on the", back_off=True)
    >>> [token.text for token in found.context], found.total
    ([' on', ' the'], 2)
    """

    def __init__(
        self, rows: Iterable[NextToken] = (), context: Iterable[Token] = (), total: int = 0
    ) -> None:
        super().__init__(rows)
        self.context, self.total = list(context), total

    def _table(self) -> Columns:
        rows = ((*row, row.count / self.total) for row in self)
        return of_rows(rows, id="int64", text="string", count="int64", probability="float64")


@public
class Probability(NamedTuple):
    """How often a token follows a context.

    Attributes
    ----------
    count : int
        Of the context with the token after it.
    context_count : int
    context_length : int
        The tokens of the context that was used.

    Examples
    --------
    >>> found = rhyme.probability(" on the", " mat")
    >>> found, found.value
    (Probability(count=1, context_count=2, context_length=2), 0.5)
    """

    count: int  # type: ignore[assignment]
    context_count: int
    context_length: int

    @property
    def value(self) -> float | None:
        """The one count over the other. It is None if the context does not occur."""
        return self.count / self.context_count if self.context_count else None


@public
class Scores(list[Probability], Tabular):
    """A list with a `Probability` for each token of a text. Its table has the tokens too.

    Attributes
    ----------
    tokens : list of Token

    Examples
    --------
    >>> rhyme.score(" on the hat").to_pandas()[["text", "probability"]].values.tolist()[1:]
    [[' the', 1.0], [' hat', 0.5]]
    """

    def __init__(self, rows: Iterable[Probability] = (), tokens: Iterable[Token] = ()) -> None:
        super().__init__(rows)
        self.tokens = list(tokens)

    def _table(self) -> Columns:
        rows = ((*token, *row, row.value) for token, row in zip(self.tokens, self, strict=True))
        counts = dict.fromkeys(Probability._fields, "int64")
        return of_rows(rows, id="int64", text="string", **counts, probability="float64")
