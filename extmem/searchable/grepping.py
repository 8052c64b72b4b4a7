"""The query that gives lines."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from extmem.errors import UsageError
from extmem.ingest.document import to_bytes
from extmem.searchable.arguments import (
    Path,
    Pattern,
    if_given,
    nearness,
    not_negative,
    several,
    texts_of,
)
from extmem.searchable.base import Opened

if TYPE_CHECKING:
    from extmem.search.conditions import Where
    from extmem.search.grep.lines import Lines


class Grepping(Opened):
    def grep(
        self,
        patterns: Pattern | Iterable[Pattern],
        *,
        fixed: bool = False,
        ignore_case: bool = False,
        word: bool = False,
        max_count: int | None = None,
        before: int = 0,
        after: int = 0,
        globs: str | Iterable[str] = (),
        line_numbers: bool = True,
        every_match: bool = True,
        whole_line: bool = False,
        invert: bool = False,
        crlf: bool = False,
        paths: Path | Iterable[Path] = (),
        types: str | Iterable[str] = (),
        not_types: str | Iterable[str] = (),
        relative: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        characters: bool = False,
    ) -> "Lines":
        r"""Find the lines that match a regular expression.

        Parameters
        ----------
        patterns : str or bytes, or an iterable of them
            Expressions in RE2's syntax. A line matches if any of them does.
        fixed : bool
            Take the patterns as plain text.
        ignore_case : bool
            Match by Unicode's simple case folding.
        word : bool
            Take only matches that are whole words.
        max_count : int, optional
            The most matching lines to give of each document.
        before, after : int
            Lines of context to give with each matching line.
        globs : str or iterable of str
            Search only documents with such a name. A glob that starts with `!` leaves names out.
        line_numbers : bool
            Whether to work out each line's number, which can cost further pages.
        every_match : bool
            If false, a line's `spans` may stop at its first match, which is faster.
        whole_line : bool
            Take only a match that is its whole line.
        invert : bool
            Give the lines that do not match. The `spans` of each are `[(0, 0)]`.
        crlf : bool
            Take a carriage return before a line feed as part of the line end.
        paths : str or path, or an iterable of them
            Search only the documents at or below these paths, which may be spelled in any way.
        types, not_types : str or iterable of str
            Search only files of these types, such as `"py"`; or none of them.
        relative : bool
            Give each file's name as a path that opens from the working directory.
        where, mismatches, edits, characters
            As for `count`. Mismatches and edits need `fixed`.

        Returns
        -------
        iterator of Line
            In order. Its attribute `scans` says whether it has to read all the text.

        Raises
        ------
        UsageError
            If an expression is malformed or can match a line end, or the index is `count-only`.

        Examples
        --------
        >>> [(line.name, line.spans) for line in plays.grep(r"qu\w+")]
        [('hamlet', [(33, 41)])]
        """
        from extmem.search.grep.expression import compiled
        from extmem.search.grep.lines import Lines, Selection
        from extmem.search.grep.modes import Inverted, WithCrlf
        from extmem.search.grep.scope import Scope

        snapshot, given, seeds = self._located, list(map(to_bytes, several(patterns))), None
        if (near := nearness(mismatches, edits, False, characters)) is None:
            expression = compiled(given, fixed, ignore_case, word, whole_line)
        elif not fixed or word or whole_line:
            raise UsageError(
                "mismatches and edits take plain text anywhere in a line; give -F, and no -w or -x"
            )
        else:
            from extmem.search.grep.near import Near

            expression = close = Near(snapshot, given, ignore_case, near)
            seeds = None if invert else close.matchers
        expression = WithCrlf(expression) if crlf else expression
        expression = Inverted(expression) if invert else expression
        context = not_negative(before, "before"), not_negative(after, "after")
        names = texts_of(globs), texts_of(paths), texts_of(types), texts_of(not_types)
        chosen = self._filter(snapshot, where)
        scope = Scope(*names, relative, chosen.takes if chosen else None)
        most = if_given(max_count, "max_count")
        selection = Selection(*context, most, scope, line_numbers, every_match, seeds)
        return Lines(snapshot, expression, selection)
