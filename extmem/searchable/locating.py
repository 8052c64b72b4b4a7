"""Where a pattern occurs: its hits, their snippets, their documents and their lines."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Unpack

from extmem._util.arguments import (
    Path,
    Pattern,
    Text,
    batch_of,
    if_given,
    not_negative,
    place,
    several,
    texts_of,
)
from extmem._util.text_encodings import to_bytes
from extmem.errors import UsageError
from extmem.results.hits import Hits, described_by
from extmem.search.query import QueryKeywords, takes_query_keywords
from extmem.searchable.base import Base, each_of

if TYPE_CHECKING:
    from extmem.results.snippets import Snippets
    from extmem.search.grep.lines import Lines


class Locating(Base):
    @takes_query_keywords
    def locate(
        self,
        pattern: Pattern,
        limit: int | None = None,
        *,
        ordered: bool = False,
        after: tuple[int, int] | None = None,
        **how: Unpack[QueryKeywords],
    ) -> Hits:
        """Find where a pattern occurs.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        limit : int, optional
            Stop after so many hits. They are those that are cheapest to find: neither the first,
            nor a sample.
        ordered : bool
            Make them the first. Approximate hits at one place stay together, even past the limit.
        after : tuple of two int, optional
            A document's id and an offset, such as the last hit of a page. It implies `ordered`.
        **how
            As for `count`.

        Returns
        -------
        Hits
            In the order of their documents, and then of their offsets.

        Raises
        ------
        UsageError
            If the pattern is empty, a number is negative, or the index is `count-only`.

        Examples
        --------
        >>> list(plays.locate("be"))
        [(0, 3), (0, 17), (1, 24)]
        >>> page = plays.locate("be", 2, ordered=True)
        >>> list(plays.locate("be", 2, after=page[-1]))
        [(1, 24)]
        """
        engine = self._engine("locate", pattern, how, self._located)
        hits = engine.hits(if_given(limit, "limit"), ordered, place(after))
        return described_by(self._loan(engine.snapshot), hits)

    @takes_query_keywords
    def locate_batches(
        self, pattern: Pattern, *, ordered: bool = False, **how: Unpack[QueryKeywords]
    ) -> Iterator[Hits]:
        """Find all occurrences in bounded memory, however many there are.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ordered : bool
            Whether the batches must follow each other in order. Each is in order in itself.
        **how
            As for `count`.

        Returns
        -------
        iterator of Hits

        Raises
        ------
        UsageError
            If the pattern is empty, a number is negative, or the index is `count-only`.

        Examples
        --------
        >>> sum(len(hits) for hits in plays.locate_batches("be"))
        3
        """
        engine = self._engine("locate_batches", pattern, how, self._located)
        return map(partial(described_by, self._loan(engine.snapshot)), engine.batches(ordered))

    @takes_query_keywords
    def locate_many(self, patterns: Iterable[Pattern], **how: Unpack[QueryKeywords]) -> list[Hits]:
        """Find where each of many patterns occurs. Approximate ones that need a scan share it.

        Parameters
        ----------
        patterns : iterable of str or bytes
        **how
            As for `count`.

        Returns
        -------
        list of Hits
            Those of each pattern, in order.

        Raises
        ------
        UsageError
            As for `locate`. The message gives the pattern's place.

        Examples
        --------
        >>> [list(hits) for hits in plays.locate_many(["or nut", "qestion"], edits=1)]
        [[(0, 7)], [(0, 33)]]
        """
        from extmem.search.batches.shared_scans import locate_each

        query = self._query(snapshot := self._located, "locate_many", how)
        each = locate_each(snapshot, query, batch_of(patterns, "locate"))
        return list(map(partial(described_by, self._loan(snapshot)), each))

    @takes_query_keywords
    def sample(
        self, pattern: Pattern, n: int = 10, seed: int | None = None, **how: Unpack[QueryKeywords]
    ) -> Hits:
        """Draw occurrences at random, each with the same chance and none twice.

        Parameters
        ----------
        pattern : str or bytes
        n : int
            How many. If there are no more than that, all are given.
        seed : int, optional
            The same seed gives the same hits, as long as the index is unchanged.
        **how
            As for `count`.

        Returns
        -------
        Hits
            In the order of their documents, and then of their offsets.

        Raises
        ------
        UsageError
            As for `locate`.

        Examples
        --------
        >>> set(plays.sample("be", 2, seed=1)) < set(plays.locate("be"))
        True
        """
        engine = self._engine("sample", pattern, how, self._located)
        hits = engine.sample(not_negative(n, "sample"), seed)
        return described_by(self._loan(engine.snapshot), hits)

    @takes_query_keywords
    def display(
        self,
        pattern: Pattern,
        context: int = 40,
        limit: int | None = 10,
        *,
        ordered: bool = False,
        after: tuple[int, int] | None = None,
        sample: int | None = None,
        seed: int | None = None,
        **how: Unpack[QueryKeywords],
    ) -> "Snippets":
        """Find occurrences, with the text around them.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        context : int
            The most bytes to give on each side.
        limit, ordered, after
            As for `locate`. The first ten that are found tend to be alike.
        sample : int, optional
            Give so many that are drawn at random, instead.
        seed : int, optional
            As for `sample`.
        **how
            As for `count`.

        Returns
        -------
        Snippets
            A list of `Snippet`.

        Raises
        ------
        UsageError
            If the pattern is empty, a number is negative, or the index is `count-only`.

        Examples
        --------
        >>> print(plays.display("not", context=6)[0])
        e, or not to be
        """
        from extmem.search.context import snippets_of

        context = not_negative(context, "context")
        engine = self._engine("display", pattern, how, self._located)
        if sample is None:
            if seed is not None:
                raise UsageError("seed has no effect without sample")
            hits = engine.hits(if_given(limit, "limit"), ordered, place(after))
        elif limit != 10 or ordered or after is not None:
            raise UsageError("a sample has no limit and no order; give only its size")
        else:
            hits = engine.sample(not_negative(sample, "sample"), seed)
        return snippets_of(
            engine.snapshot, described_by(self._loan(engine.snapshot), hits), context
        )

    @takes_query_keywords
    def search(
        self,
        all: Pattern | Iterable[Pattern] = (),
        any: Pattern | Iterable[Pattern] = (),
        none: Pattern | Iterable[Pattern] = (),
        within: int | None = None,
        *,
        limit: int | None = None,
        **how: Unpack[QueryKeywords],
    ) -> list[int]:
        """Find the documents that hold a combination of patterns.

        Parameters
        ----------
        all, any, none : str or bytes, or an iterable of them
            A document must hold each of `all`, one of `any`, and none of `none`.
        within : int, optional
            The patterns of `all` and the one of `any` must occur together: the last starts at most
            so many bytes after the first has ended.
        limit : int, optional
            Give only the first so many.
        **how
            As for `count`.

        Returns
        -------
        list of int
            Document ids, ascending. `documents` makes a table of them, or counts them by a field.

        Raises
        ------
        UsageError
            If there is no pattern or an empty one, or the index is `count-only`.

        Examples
        --------
        >>> plays.search(all="be", none="question")
        [1]
        """
        from extmem.search.boolean import search

        query = self._query(snapshot := self._located, "search", how)
        every, some, unwanted = map(each_of, (all, any, none))
        bounds = if_given(within, "within"), if_given(limit, "limit")
        return search(snapshot, query, every, some, unwanted, *bounds)

    @takes_query_keywords
    def grep(
        self,
        patterns: Text | Iterable[Text],
        *,
        fixed: bool = False,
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
        **how: Unpack[QueryKeywords],
    ) -> "Lines":
        r"""Find the lines that match a regular expression.

        Parameters
        ----------
        patterns : str or bytes, or an iterable of them
            Expressions in RE2's syntax. A line matches if any of them does.
        fixed : bool
            Take the patterns as plain text.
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
        **how
            As for `count`. Mismatches and edits need `fixed` or `dna`, and `prefix` is refused.

        Returns
        -------
        iterator of Line
            In order. Its attribute `scans` says whether it has to read all the text. It has
            `to_arrow` and `to_pandas` as `Hits` has, and a `count_by` that counts lines. Its
            `counts()` gives the id, the name and the number of matching lines of each document
            that has any, and `counts(of_matches=True)` the number of matches.

        Raises
        ------
        UsageError
            If an expression is malformed or can match a line end, or the index is `count-only`.

        Examples
        --------
        >>> [(line.name, line.spans) for line in plays.grep(r"qu\w+")]
        [('hamlet', [(33, 41)])]
        """
        from extmem.search.grep.line_search import Grep, Syntax
        from extmem.search.grep.lines import Lines, Showing
        from extmem.search.grep.scope import Scope

        query = self._query(snapshot := self._located, "grep", how)
        context = not_negative(before, "before"), not_negative(after, "after")
        scope = Scope(
            texts_of(globs), texts_of(paths), texts_of(types), texts_of(not_types), relative
        )
        most, syntax = if_given(max_count, "max_count"), Syntax(fixed, word, whole_line, invert)
        grep = Grep(query, list(map(to_bytes, several(patterns))), syntax, scope, most, crlf)
        showing = Showing(*context, line_numbers, every_match)
        return Lines(snapshot, self._loan(snapshot), grep, showing)
