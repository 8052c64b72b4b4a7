"""What `grep` gives."""

from typing import NamedTuple, TypeAlias

from extmem._util.public import public


@public
class Line(NamedTuple):
    """A line that `grep` gives: one that matches, or one of context.

    Attributes
    ----------
    document : int
    name : str
        The document's name.
    number : int or None
        Counted from 1. None if line numbers were not asked for.
    offset : int
        Where the line starts in its document.
    text : bytes
        The line, with its line end if it has one.
    spans : list of tuple of int
        The start and stop of each match in `text`. A line of context has none.

    Examples
    --------
    >>> line = next(plays.grep("not"))
    >>> line.name, line.number, line.spans
    ('hamlet', 1, [(10, 13)])
    """

    document: int
    name: str
    number: int | None
    offset: int
    text: bytes
    spans: list[tuple[int, int]]


Bounds: TypeAlias = tuple[int, int]
