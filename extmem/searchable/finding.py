"""The queries that say where."""

from collections.abc import Iterable, Iterator
from itertools import islice
from operator import index as as_integer
from typing import TYPE_CHECKING

from extmem.errors import PatternError, UsageError
from extmem.results.hits import Hits
from extmem.results.snippets import Snippets, snippets_of
from extmem.search.counts import count_many
from extmem.search.engine import Question
from extmem.search.matchers import matcher_for
from extmem.searchable.arguments import Pattern, if_given, not_negative, pattern_bytes, several
from extmem.searchable.base import Opened

if TYPE_CHECKING:
    from extmem.search.conditions import Where


class Finding(Opened):
    def locate(
        self,
        pattern: Pattern,
        limit: int | None = None,
        *,
        ordered: bool = False,
        after: tuple[int, int] | None = None,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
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
        ignore_case, prefix, where, mismatches, edits, dna, characters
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
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        return _hits(self._question(self._located, pattern, *how), limit, ordered, after)

    def locate_batches(
        self,
        pattern: Pattern,
        *,
        ordered: bool = False,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> Iterator[Hits]:
        """Find all occurrences in bounded memory, however many there are.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ordered : bool
            Whether the batches must follow each other in order. Each is in order in itself.
        ignore_case, prefix, where, mismatches, edits, dna, characters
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
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        return self._question(self._located, pattern, *how).batches(ordered)

    def locate_many(
        self,
        patterns: Iterable[Pattern],
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> list[Hits]:
        """Find where each of many patterns occurs. Approximate ones that need a scan share it.

        Parameters
        ----------
        patterns : iterable of str or bytes
        ignore_case, prefix, where, mismatches, edits, dna, characters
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
        from extmem.search.batches.shared_scans import locate_many

        if isinstance(patterns, str | bytes):
            raise TypeError("a batch is an iterable of patterns; for one, use locate")
        snapshot, questions = self._located, list[Question]()
        chosen = self._filter(snapshot, where)
        for place, pattern in enumerate(patterns):
            try:
                asked = self._question(
                    snapshot, pattern, ignore_case, prefix, None, mismatches, edits, dna, characters
                )
            except UsageError as error:
                raise PatternError(place, str(error)) from None
            questions.append(asked._replace(filter=chosen))
        return locate_many(questions)

    def sample(
        self,
        pattern: Pattern,
        n: int = 10,
        seed: int | None = None,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> Hits:
        """Draw occurrences at random, each with the same chance and none twice.

        Parameters
        ----------
        pattern : str or bytes
        n : int
            How many. If there are no more than that, all are given.
        seed : int, optional
            The same seed gives the same hits, as long as the index is unchanged.
        ignore_case, prefix, where, mismatches, edits, dna, characters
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
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        return _sample(self._question(self._located, pattern, *how), n, seed)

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
        ignore_case: bool = False,
        prefix: bool = False,
        where: "Where | None" = None,
        mismatches: int = 0,
        edits: int = 0,
        dna: bool = False,
        characters: bool = False,
    ) -> Snippets:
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
        ignore_case, prefix, where, mismatches, edits, dna, characters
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
        context = not_negative(context, "context")
        how = ignore_case, prefix, where, mismatches, edits, dna, characters
        asked = self._question(self._located, pattern, *how)
        if sample is None and seed is not None:
            raise UsageError("seed has no effect without sample")
        if sample is not None and (limit != 10 or ordered or after is not None):
            raise UsageError("a sample has no limit and no order; give only its size")
        hits = (
            _hits(asked, limit, ordered, after) if sample is None else _sample(asked, sample, seed)
        )
        return snippets_of(asked.snapshot, hits, context)

    def search(
        self,
        all: Pattern | Iterable[Pattern] = (),
        any: Pattern | Iterable[Pattern] = (),
        none: Pattern | Iterable[Pattern] = (),
        within: int | None = None,
        *,
        limit: int | None = None,
        ignore_case: bool = False,
        where: "Where | None" = None,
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
        ignore_case, where
            As for `count`.

        Returns
        -------
        list of int
            Document ids, ascending.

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

        snapshot, limit = self._located, if_given(limit, "limit")
        every, some, unwanted = (list(map(pattern_bytes, several(p))) for p in (all, any, none))
        if not (every or some or unwanted):
            raise UsageError("the search is empty; give a pattern in all, any or none")
        if len(every := list(dict.fromkeys(every))) > 1:
            counts = count_many(snapshot, (matcher_for(snapshot, pattern) for pattern in every))
            every.sort(key=dict(zip(every, counts, strict=True)).__getitem__)
        chosen = self._filter(snapshot, where)
        found = search(
            snapshot,
            [[pattern] for pattern in every] + [some] * bool(some),
            unwanted,
            if_given(within, "within"),
            lambda pattern: self._question(snapshot, pattern, ignore_case).batches(),
        )
        return found[:limit] if chosen is None else list(islice(chosen.kept(found), limit))


def _hits(asked: Question, limit: int | None, ordered: bool, after: tuple[int, int] | None) -> Hits:
    limit = if_given(limit, "limit")
    if after is None:
        return asked.page(limit, None) if ordered and limit else asked.any_hits(limit)
    try:
        document, offset = map(as_integer, after)
    except (TypeError, ValueError):
        raise TypeError(f"after must be a document's id and an offset, not {after!r}") from None
    return asked.page(limit, (document, offset))


def _sample(asked: Question, size: int, seed: int | None) -> Hits:
    return asked.sample(not_negative(size, "sample"), None if seed is None else as_integer(seed))
