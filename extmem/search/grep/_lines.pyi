from collections.abc import Iterable

from extmem.results.line import Line, MatchingLine

def by_line(
    text: bytes, origin: int, matches: list[tuple[int, int, int]], every_match: bool
) -> list[MatchingLine]: ...
def as_lines(
    line_type: type[Line],
    lines: Iterable[MatchingLine],
    text: bytes,
    offset: int,
    document: int,
    name: str,
    first_number: int | None,
) -> list[Line]: ...
