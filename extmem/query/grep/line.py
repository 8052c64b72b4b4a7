"""What `grep` gives."""

from typing import NamedTuple, TypeAlias


class Line(NamedTuple):
    document: int
    name: str
    number: int | None
    """From 1; None if line numbers were not asked for."""
    offset: int
    text: bytes
    """With its line end, if it has one."""
    spans: list[tuple[int, int]]
    """The start and stop of each match in `text`. A line of context has none."""


Span: TypeAlias = tuple[int, int]
# Where a line starts, where it stops without its line end, and its matches.
MatchingLine: TypeAlias = tuple[int, int, list[Span]]
