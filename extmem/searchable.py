"""The methods that `Index` and `Store` share. Each checks its arguments, and calls the engine."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial
from itertools import chain, repeat
from operator import index as as_integer
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Unpack
from weakref import WeakKeyDictionary

from extmem._util.arguments import (
    Path,
    Pattern,
    batch_of,
    cores_for,
    id_or_name,
    if_given,
    not_negative,
    pattern_bytes,
    place,
    positive,
    several,
    texts_of,
)
from extmem._util.interrupts import Closing
from extmem._util.text_encodings import to_bytes
from extmem.errors import UsageError
from extmem.ingest.document import Document
from extmem.results.document_info import DocumentInfo
from extmem.results.hits import Hits, described_by
from extmem.search.engine import Engine, chosen_ids, engine_for
from extmem.search.loans import Loan, Loans
from extmem.search.query import KEYWORDS, Query, QueryKeywords, query_of, takes_query_keywords
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import Budget
from extmem_storage.pager import IOStats, Trace
from extmem_storage.sizes import parse_size

if TYPE_CHECKING:
    from distributed import Client

    from extmem.export.benchmarks import Benchmarks
    from extmem.results.counts import Counts
    from extmem.results.explanation import Explanation
    from extmem.results.field_info import Fields
    from extmem.results.reports import Contamination, Exported, NextWords, Overlap
    from extmem.results.snippets import Snippets
    from extmem.search.batches.planner import Progress
    from extmem.search.fields.conditions import Where
    from extmem.search.grep.lines import Lines as Lines
    from extmem.search.listing import DocumentListing
    from extmem.search.shared_engine import SharedEngine
    from extmem.search.spans.contamination import Check
    from extmem_storage.traces.trace_file import ReplayTrace

DEFAULT_CACHE = "256MiB"
QUERY_KEYWORDS = tuple(KEYWORDS)
"""What every method that takes a pattern also takes. Flags and parameters have the same names."""
MIN_WORDS, MIN_BYTES = 8, 50
WINDOW, NGRAM, MAX_DOCUMENTS = 50, 13, 1000
_LENGTHS = {"min_words": MIN_WORDS, "min_bytes": MIN_BYTES, "window": WINDOW, "ngram": NGRAM}
_CHUNK_BYTES = 1 << 20


class Searchable(Closing, ABC):
    """The queries of an `Index` and of a `Store`.

    Offsets and sizes are in bytes. A query raises `UsageError` once the index is closed, and
    `CorruptIndexError` or `StorageError` if a page that it needs is damaged or cannot be read.
    """

    path: str
    _awaits_fields = False
    """Whether a field that no document has may yet be written, and so is no slip."""

    # How often

    @takes_query_keywords
    def count(self, pattern: Pattern, **how: Unpack[QueryKeywords]) -> int:
        """Count the occurrences of a pattern, overlapping ones included.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ignore_case : bool
            Match by Unicode's simple case folding. The kind `words` always ignores case.
        prefix : bool
            Let the pattern's last word be incomplete. Only the kind `words` takes it.
        where : dict, str, or list of str, optional
            Take only documents whose metadata fits: `{"meta.lang": "en"}`, a list of values,
            `{"year": {">": 2019}}`, or `"year>2019"`. Every hit is then located, to be counted.
            The relations `"~"`, `"!~"` and `"between"` take an expression, or a low and a high end.
        under : str, optional
            Take only documents whose names start with this, such as `"inbox/"`.
        mismatches : int
            Count every offset at which at most so many bytes differ.
        edits : int
            Allow insertions and deletions too, and count each locally best match.
        dna : bool
            Search both strands, in either case. The pattern may have IUPAC codes.
        characters : bool
            Count mismatches and edits in characters of UTF-8, and not in bytes.

        Returns
        -------
        int

        Raises
        ------
        UsageError
            If the pattern is empty or would match everywhere, or this kind of index cannot take an
            option. Also if no document has a field of `where`, unless this is a `Store`; or if it
            compares a table's cell that is ambiguous.

        Examples
        --------
        >>> plays.count("to be"), plays.count("to be", ignore_case=True)
        (1, 2)
        >>> plays.count("be", where={"act": 3}), plays.count("qestion", edits=1)
        (2, 1)
        """
        return self._engine("count", pattern, how).total()

    @takes_query_keywords
    def contains(self, pattern: Pattern, **how: Unpack[QueryKeywords]) -> bool:
        """Say whether a pattern occurs. It stops at the first segments that have it.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        **how
            As for `count`.

        Returns
        -------
        bool

        Raises
        ------
        UsageError
            If the pattern is empty.

        Examples
        --------
        >>> plays.contains("question"), plays.contains("answer")
        (True, False)
        """
        return self._engine("contains", pattern, how).has_hits()

    @takes_query_keywords
    def count_by(
        self,
        pattern: Pattern,
        field: str | Iterable[str],
        *,
        rates: bool = False,
        **how: Unpack[QueryKeywords],
    ) -> "Counts":
        """Count the occurrences by the value that a field has in their documents.

        Parameters
        ----------
        pattern : str or bytes
        field : str, or list of str
            A key of the metadata, or a path such as `"meta.source"`. After a field of times,
            `:year`, `:month`, `:day` or `:hour` groups them. With a list, the keys are tuples.
        rates : bool
            Also give the size of each value's slice, and how much of it matched. That reads the
            fields of every document, and adds the slices that have no hit.
        **how
            As for `count`.

        Returns
        -------
        Counts
            A dict, the largest count first. Documents that lack the field come under None, and one
            that has a list there counts for each of its values. Beside 1 or 0, a bool is its name.

        Raises
        ------
        UsageError
            As for `count`, and likewise if no document has the field. The message lists the fields.

        Examples
        --------
        >>> plays.count_by("be", "act")
        {3: 2, None: 1}
        >>> plays.count_by("question", ["act"], rates=True).to_pandas().columns.tolist()
        ['act', 'count', 'documents', 'all_documents', 'all_bytes', 'per_million_bytes']
        """
        query = self._query(snapshot := self._located, "count_by", how, pattern)
        found = engine_for(snapshot, query).documents_of_hits()
        searched = chosen_ids(snapshot, query) if rates else None
        return self._loan(snapshot).count_by(field, found, searched)

    @takes_query_keywords
    def count_many(
        self,
        patterns: Iterable[Pattern],
        *,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> list[int]:
        """Count many patterns: by the index, or in one pass over the text if that costs less.

        Parameters
        ----------
        patterns : iterable of str or bytes
        jobs : int, optional
            The most cores to use; by default all. A pass uses threads. Look-ups that would take
            over a second are shared with helper processes, each with a cache of its own.
        progress : callable, optional
            Is called now and then with about how many patterns are done, and their number.
        client : distributed.Client, optional
            A Dask cluster to ask, as if the index had been opened with it. It excludes `jobs`.
        **how
            As for `count`.

        Returns
        -------
        list of int
            One count for each pattern, in order.

        Raises
        ------
        UsageError
            If a pattern is empty. The message gives its place.
        ClusterError
            If the cluster fails.

        Examples
        --------
        >>> plays.count_many(["be", "question", "answer"])
        [3, 1, 0]
        >>> plays.count_many(["or nut", "qestion"], edits=1, where="act=3")
        [1, 1]
        """
        return self._counts("count_many", patterns, how, None, jobs, progress, client)

    @takes_query_keywords
    def contains_many(
        self,
        patterns: Iterable[Pattern],
        *,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> list[bool]:
        """Say of each of many patterns whether it occurs.

        Parameters
        ----------
        patterns, jobs, progress, client
            As for `count_many`.
        **how
            As for `count`.

        Returns
        -------
        list of bool
            One answer for each pattern, in order.

        Raises
        ------
        UsageError, ClusterError
            As for `count_many`.

        Examples
        --------
        >>> plays.contains_many(["QUESTION", "answer"], ignore_case=True)
        [True, False]
        """
        counts = self._counts("contains_many", patterns, how, 1, jobs, progress, client)
        return list(map(bool, counts))

    # Where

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
        every, some, unwanted = map(_each, (all, any, none))
        bounds = if_given(within, "within"), if_given(limit, "limit")
        return search(snapshot, query, every, some, unwanted, *bounds)

    @takes_query_keywords
    def grep(
        self,
        patterns: Pattern | Iterable[Pattern],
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

    # A text of the caller's

    @takes_query_keywords
    def next_words(
        self,
        phrase: Pattern,
        top: int = 10,
        *,
        back_off: bool = False,
        **how: Unpack[QueryKeywords],
    ) -> "NextWords":
        """Find the words that most often follow a phrase, in an index of the kind `words`.

        Parameters
        ----------
        phrase : str or bytes
        top : int
            The most words to give.
        back_off : bool
            If the phrase does not occur, drop words from its start until it does.
        **how
            As for `count`. Only `ignore_case` is taken, and it always holds.

        Returns
        -------
        NextWords
            Pairs of a word and its exact count.

        Raises
        ------
        UsageError
            If the index is of another kind, or the phrase has no word.

        Examples
        --------
        >>> fable.next_words("the quick")
        [('dog', 2), ('brown', 1)]
        """
        from extmem.search.next_words import next_words

        query = query_of("next_words", how, phrase)
        return next_words(self._snapshot, query, not_negative(top, "top"), back_off)

    def overlap(
        self, text: Pattern, min_words: int = MIN_WORDS, *, min_bytes: int | None = None
    ) -> "Overlap":
        """Find the stretches of a text that occur in the index.

        Parameters
        ----------
        text : str or bytes
        min_words : int
            The fewest words that a stretch must have, in an index of the kind `words`.
        min_bytes : int, optional
            The fewest bytes, in any other; 50 by default. There, spacing and case matter.

        Returns
        -------
        Overlap
            The stretches that cannot be made longer, and the share of the text that they cover.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind, or the index is `count-only`.

        Examples
        --------
        >>> [span.words for span in fable.overlap("I met the quick dog today", 3).spans]
        [4]
        >>> [span[:2] for span in plays.overlap("So that is the plan", min_bytes=8).spans]
        [(2, 15)]
        """
        from extmem.search.spans.overlap import overlap

        snapshot, words = self._located, None if min_words == MIN_WORDS else min_words
        return overlap(
            snapshot, to_bytes(text), _length(snapshot, min_bytes=min_bytes, min_words=words)
        )

    def contamination(
        self,
        texts: Iterable[Pattern | Document],
        *,
        window: int | None = None,
        ngram: int | None = None,
        loose: bool = False,
        where: "Where | None" = None,
        under: str | None = None,
        max_documents: int = MAX_DOCUMENTS,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> "Contamination":
        """Say of each record of a benchmark how much of it occurs in the index.

        A window starts at each word of a text, and a shorter text is one window. A record is clean
        if under 20% of its windows occur, suspicious if under 80% do, and otherwise dirty. That is
        the rule of infini-gram mini (Xu et al., 2025). In text without spaces, a window starts at
        each character. White space around a text does not count, and a text of under 10 characters
        is "short".

        Parameters
        ----------
        texts : iterable of str, bytes or Document
            A `Document`'s row has its name for `record`; any other has its place, from 0.
        window : int, optional
            A window's characters; 50 by default. Spacing and case matter.
        ngram : int, optional
            With `loose`, or in an index of the kind `words`, a window's words; 13 by default.
        loose : bool
            Ignore case, spacing, punctuation, accents, Unicode form, width and HTML entities.
            All the text is then read, once for about each million words of the benchmark.
        where, under : optional
            Look only in these documents, as for `count`.
        max_documents : int
            The report's `documents` sets aside a window that more documents hold, as boilerplate.
        jobs, progress
            As for `count_many`, with windows for patterns.

        Returns
        -------
        Contamination
            A list with a row for each text.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind, or a `count-only` index would be read.

        Examples
        --------
        >>> rows = plays.contamination(["or not to be, that is it", "Who is there?"], window=10)
        >>> [(row.found, row.windows, row.verdict) for row in rows]
        [(4, 5, 'dirty'), (0, 1, 'clean')]
        >>> plays.contamination(["THAT IS\\n the question!"], loose=True).documents()[0].name
        'hamlet'
        """
        from extmem.search.spans.contamination import contamination, labelled

        records, snapshot = labelled(texts), self._snapshot
        query = self._query(snapshot, "contamination", {"where": where, "under": under})
        cores = _cores_here(snapshot, jobs)
        check = _check(snapshot, query, window, ngram, loose, max_documents, cores)
        return contamination(self._loan(snapshot), records, check, progress)

    # The documents

    def extract(self, document: int | str, start: int | None = 0, stop: int | None = None) -> bytes:
        """Read a document, or a part of it.

        Parameters
        ----------
        document : int or str
            A document's id or name.
        start, stop : int or None
            Byte offsets, by the rules of a Python slice.

        Returns
        -------
        bytes

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> plays.extract("hamlet", -8)
        b'question'
        """
        fragments = _fragments(snapshot := self._located, document)
        first, end, _ = slice(start, stop).indices(size_of(fragments))
        if end - first > _CHUNK_BYTES:
            return b"".join(_chunks(snapshot, fragments, first, end))
        return snapshot.pager.run(snapshot.read(fragments, first, end))

    def extract_chunks(
        self, document: int | str, start: int | None = 0, stop: int | None = None
    ) -> Iterator[bytes]:
        """Read the same bytes as `extract` does, in bounded memory.

        Parameters
        ----------
        document : int or str
            A document's id or name.
        start, stop : int or None
            As for `extract`.

        Returns
        -------
        iterator of bytes

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> list(plays.extract_chunks(0, 0, 5))
        [b'To be']
        """
        fragments = _fragments(snapshot := self._located, document)
        first, end, _ = slice(start, stop).indices(size_of(fragments))
        return _chunks(snapshot, fragments, first, end)

    @takes_query_keywords
    def export(
        self,
        directory: str | os.PathLike[str],
        *,
        format: str | None = None,
        shard_size: int | str | None = None,
        matching: Pattern | Iterable[Pattern] | None = None,
        without: Pattern | Iterable[Pattern] = (),
        clean_of: "Benchmarks | None" = None,
        benchmark_format: str | None = None,
        benchmark_field: str | None = None,
        rejects: str | os.PathLike[str] | None = None,
        loose: bool = False,
        window: int | None = None,
        ngram: int | None = None,
        max_documents: int = MAX_DOCUMENTS,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        **how: Unpack[QueryKeywords],
    ) -> "Exported":
        """Write documents out: each to a file of its own, or all as the records that they were.

        Parameters
        ----------
        directory : str or path
            Without a format, a new or empty directory, out of which no document's name can lead.
            With one, a new file, which `.gz`, `.zst`, `.bz2` or `.xz` compresses; a directory for
            shards; or `"-"` for standard output. Files get their names only once all are whole.
        format : {"jsonl", "parquet", "fasta", "fastq"}, optional
        shard_size : int or str, optional
            Start another numbered file after so many bytes, counted before compression.
        matching, without : str or bytes, or an iterable of them
            Take only documents that hold any of the first, and none of the second.
        clean_of : path, iterable of paths, or dict, optional
            Leave out each document that holds a window of one of these benchmarks. A dict has
            each one's texts under its name.
        benchmark_format, benchmark_field : str, optional
            How to read those files, as `format` and `text_field` say for `build`.
        rejects : str or path, optional
            Where to write the documents that `clean_of` leaves out.
        loose, window, ngram, max_documents
            As for `contamination`.
        jobs : int, optional
            The most cores to use; by default all.
        progress : callable, optional
            Is called now and then with how much of the present step is done, and its size.
        **how
            As for `count`. `where` and `under` choose documents; the rest say how patterns match.

        Returns
        -------
        Exported
            The number of documents, as an `int` that also has the files and what was left out.

        Raises
        ------
        UsageError
            If the place is taken, an option would have no effect, or the format cannot hold a
            document.
        InputError
            If a benchmark cannot be read.
        StorageError
            If a file cannot be written.

        Examples
        --------
        >>> plays.export("plays")
        2
        >>> plays.export("rest.jsonl.gz", format="jsonl", without="question")
        1
        >>> plays.export("clean/", format="jsonl", clean_of={"quiz": ["or not to be"]}).by_benchmark
        {'quiz': 1}
        """
        from extmem.export.exporter import Exporter, Target
        from extmem.export.selection import Selection

        query = self._query(snapshot := self._located, "export", how)
        size = None if shard_size is None else parse_size(shard_size, "shard_size")
        target = Target(os.fsdecode(directory), format, size)
        apart = None if rejects is None else os.fsdecode(rejects)
        selection, cores = Selection(snapshot, query), cores_for(jobs)
        if clean_of is not None:
            from extmem.export.benchmarks import benchmarks_in

            check = _check(snapshot, query, window, ngram, loose, max_documents, cores)
            notes = selection.notes.append
            benchmarks = benchmarks_in(clean_of, benchmark_format, benchmark_field, notes)
        elif (
            any((benchmark_format, benchmark_field, apart, loose, window, ngram))
            or max_documents != MAX_DOCUMENTS
        ):
            raise UsageError(
                "rejects, loose, window, ngram, max_documents and a benchmark's format and field "
                "have no effect without clean_of"
            )
        exporter = Exporter(snapshot, target, apart, cores)
        selection.match(None if matching is None else _each(matching), _each(without), cores)
        if clean_of is not None:
            selection.clean(benchmarks, check, progress)
        return exporter.run(selection, progress)

    def document(self, document: int | str) -> DocumentInfo:
        """Describe one document.

        Parameters
        ----------
        document : int or str
            A document's id or name.

        Returns
        -------
        DocumentInfo

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> plays.document("hamlet")
        DocumentInfo(id=0, name='hamlet', size=41, metadata={'act': 3})
        """
        from extmem.snapshot.records import record_of

        snapshot, which = self._snapshot, id_or_name(document)
        number = which if isinstance(which, int) else _fragments(snapshot, which)[0].row.id
        return record_of(snapshot, number).described(snapshot)

    def documents(
        self,
        ids: Iterable[int] | None = None,
        *,
        where: "Where | None" = None,
        under: str | None = None,
    ) -> "DocumentListing":
        """Describe many documents, in bounded memory. This is far quicker than one at a time.

        Parameters
        ----------
        ids : iterable of int, optional
            By default, all of them. Ids that ascend are read together.
        where, under : optional
            As for `count`.

        Returns
        -------
        DocumentListing
            An iterator of `DocumentInfo`, in the order of the ids. It also gives tables and counts.

        Raises
        ------
        DocumentNotFoundError
            When it comes to an id that no document has.
        UsageError
            If a condition is malformed, as for `count`.

        Examples
        --------
        >>> [document.name for document in plays.documents()]
        ['hamlet', 'macbeth']
        >>> [document.name for document in plays.documents(plays.search("question"))]
        ['hamlet']
        >>> [document.name for document in plays.documents(where="act between 1,5")]
        ['hamlet']
        """
        from extmem.search.listing import DocumentListing

        query = self._query(
            snapshot := self._snapshot, "documents", {"where": where, "under": under}
        )
        return DocumentListing(snapshot, self._loan(snapshot), query, ids)

    def names(self, prefix: str = "") -> Iterator[str]:
        """List the documents' names in sorted order, reading pages in proportion to the answer.

        Parameters
        ----------
        prefix : str
            Give only the names that start with this.

        Returns
        -------
        iterator of str
            In the order of `sorted`.

        Examples
        --------
        >>> list(plays.names()), list(plays.names("mac"))
        (['hamlet', 'macbeth'], ['macbeth'])
        """
        from extmem.format.name_range import name_range
        from extmem.snapshot.names import sorted_names

        listed = sorted_names(self._snapshot, name_range(prefix))
        return map(itemgetter(0), chain.from_iterable(listed))

    def scan(
        self,
        prefix: str = "",
        start: str | None = None,
        stop: str | None = None,
        reverse: bool = False,
        where: "Where | None" = None,
    ) -> Iterator[tuple[str, bytes]]:
        """Give names with their texts, in the order of the names, in bounded memory.

        All come from the state at the time of the call, whatever is written meanwhile.

        Parameters
        ----------
        prefix : str
            Give only the names that start with this.
        start, stop : str, optional
            The low bound, and the high one, which is left out. They mean the same under `reverse`.
        reverse : bool
            Whether to go from the last name to the first.
        where : dict, str, or list of str, optional
            As for `count`.

        Returns
        -------
        iterator of (str, bytes)
            In the order of `sorted`.

        Raises
        ------
        UsageError
            If a condition is malformed, or the index cannot give its text.

        Examples
        --------
        >>> [name for name, text in plays.scan(reverse=True)]
        ['macbeth', 'hamlet']
        >>> dict(plays.scan(start="i"))
        {'macbeth': b'What is done now cannot be undone'}
        """
        from extmem.format.name_range import name_range
        from extmem.search.items import items_in

        query = self._query(snapshot := self._located, "scan", {"where": where})
        return items_in(snapshot, name_range(prefix, start, stop, reverse), query)

    def get_many(self, keys: Iterable[str]) -> list[bytes | None]:
        """Give the texts of many documents by their names, in shared rounds.

        Parameters
        ----------
        keys : iterable of str

        Returns
        -------
        list of bytes or None
            One for each name, in order. It is None if no document has the name.

        Raises
        ------
        UsageError
            If the index cannot give its text.

        Examples
        --------
        >>> plays.get_many(["macbeth", "lear"])
        [b'What is done now cannot be undone', None]
        """
        from extmem.search.items import values_of

        if isinstance(keys, str) or not all(map(isinstance, names := list(keys), repeat(str))):
            raise TypeError("get_many takes an iterable of keys, and each is a str")
        return values_of(self._located, names)

    def names_of(self, ids: Iterable[int]) -> list[str]:
        """Give the names of many documents, in shared rounds.

        Parameters
        ----------
        ids : iterable of int
            Such as the result of `search`, or the `documents` of some hits.

        Returns
        -------
        list of str
            One name for each id, in order.

        Raises
        ------
        DocumentNotFoundError
            If no document has one of the ids.

        Examples
        --------
        >>> plays.names_of(plays.locate("be").documents)
        ['hamlet', 'hamlet', 'macbeth']
        """
        from extmem.snapshot.names import names_of

        return names_of(self._snapshot, list(map(as_integer, ids)))

    def fields(
        self,
        names: str | Iterable[str] | None = None,
        *,
        top: int = 5,
        where: "Where | None" = None,
        under: str | None = None,
    ) -> "Fields":
        """Describe the fields: the type of each, how many documents have it, and its values.

        Parameters
        ----------
        names : str or iterable of str, optional
            By default, all the fields. It reads every value of each.
        top : int
            How many of a field's commonest texts to give.
        where, under : optional
            Describe only these documents, as for `count`.

        Returns
        -------
        Fields
            A dict from each name to its `FieldInfo`.

        Raises
        ------
        UsageError
            If no document has one of the fields, unless this is a `Store`.

        Examples
        --------
        >>> [(field.name, field.type, field.documents) for field in plays.fields().values()]
        [('act', 'integer', 1)]
        """
        from extmem.search.fields.known_fields import as_stored, require_fields
        from extmem.search.fields.profiles import profiles_of

        query = self._query(snapshot := self._snapshot, "fields", {"where": where, "under": under})
        wanted = (
            None if names is None else {as_stored(snapshot, name): None for name in texts_of(names)}
        )
        if wanted and not self._awaits_fields:
            require_fields(snapshot, [*wanted])
        chosen = partial(chosen_ids, snapshot, query)
        with snapshot.noticing_damage():
            return profiles_of(snapshot, wanted, chosen, not_negative(top, "top"))

    def field_names(self) -> list[str]:
        """List the fields that `where` can name. It reads no page.

        Those of a store's unsealed writes, and of segments in format 1, are not listed.

        Returns
        -------
        list of str
            In sorted order. A nested field is named by its keys, joined by dots.

        Examples
        --------
        >>> plays.field_names()
        ['act']
        """
        from extmem.snapshot.field_names import listed_fields

        return sorted(set(listed_fields(self._snapshot)))

    def check_where(self, where: "Where", has_hits: bool = False) -> list[str]:
        """Say which conditions are probably slips, going by the values that documents have.

        Parameters
        ----------
        where : dict, str, or list of str
            As for `count`.
        has_hits : bool
            Whether a query with it has found something, which spares most of the looking.

        Returns
        -------
        list of str
            A sentence for each doubtful condition.

        Raises
        ------
        UsageError
            If a condition is malformed.

        Examples
        --------
        >>> plays.check_where("act=4")
        ['no document has the act "4"; the commonest values are 3, null']
        """
        from extmem.search.fields.slips import notes_on

        return notes_on(self._snapshot, where, has_hits)

    # The index as a whole

    @property
    def unit(self) -> str:
        """What a pattern is made of here: `"bytes"`, or `"words"` in an index of that kind."""
        return self._snapshot.manifest.spec.unit

    def info(self) -> dict[str, Any]:
        """Describe the index. It reads no page.

        Returns
        -------
        dict
            Among its keys are `kind`, `documents`, `segments`, `text_bytes`, `index_bytes`,
            `resident_bytes`, `components` and `page_fill`. Later releases may add more.

        Examples
        --------
        >>> plays.info()["documents"], plays.info()["kind"]
        (2, 'lz78')
        """
        from extmem.snapshot.info import describe

        return describe(self._snapshot)

    def verify(self) -> None:
        """Read and check every byte of the index.

        Raises
        ------
        CorruptIndexError
            At the first damage.

        Examples
        --------
        >>> plays.verify()
        """
        from extmem.snapshot.info import verify

        verify(self._snapshot)

    def inputs(self) -> list[dict[str, Any]]:
        """List the files, trees and lists that `sync` follows.

        Returns
        -------
        list of dict
            Each one's `name` as it was given, its absolute `path`, and its `options` for reading.

        Examples
        --------
        >>> plays.inputs()
        []
        """
        places = chain.from_iterable(own.latest_places() for _, own in self._snapshot.members)
        return [{"name": p.name, "path": p.path, "options": dict(p.options)} for p in places]

    def changed_files(self, ids: Iterable[int]) -> list[str]:
        """Say which of some documents' files have changed on the disk since they were indexed.

        Parameters
        ----------
        ids : iterable of int

        Returns
        -------
        list of str
            The files' names. An input that is not there at all is no change.

        Raises
        ------
        DocumentNotFoundError
            If the index came from files, and no document has one of the ids.

        Examples
        --------
        >>> plays.changed_files([0, 1])
        []
        """
        from extmem.snapshot.changed_files import changed_files

        return changed_files(self._snapshot, list(map(as_integer, ids)))

    # What queries read

    def measure(
        self,
        cold: bool = True,
        *,
        trace: Trace | None = None,
        replay_trace: "ReplayTrace | Path | None" = None,
    ) -> AbstractContextManager[IOStats]:
        """Count the calling thread's reads during a `with` block. Other threads are not disturbed.

        Parameters
        ----------
        cold : bool
            Whether to start from an empty cache, or from the cache as it is.
        trace : callable, optional
            Is called with an `Access` for each page that is asked for.
        replay_trace : path or ReplayTrace, optional
            Where to record the fetches, for `extmem_storage.replay`.

        Returns
        -------
        context manager of IOStats

        Examples
        --------
        >>> with plays.measure() as io:
        ...     plays.count("question")
        1
        >>> io.pages > 0
        True
        """
        return self._snapshot.pager.measure(cold, trace=trace, replay_trace=replay_trace)

    def unmeasured(self) -> AbstractContextManager[None]:
        """Keep the calling thread's reads in a `with` block out of every count and of the cache.

        Returns
        -------
        context manager

        Examples
        --------
        >>> with plays.measure() as io, plays.unmeasured():
        ...     plays.count("question")
        1
        >>> io.pages
        0
        """
        return self._snapshot.pager.unmeasured()

    def budget(self, pages: int | None = None, seconds: float | None = None) -> Budget:
        """Stop the calling thread's queries in a `with` block once they have taken too much.

        The query under way then raises `BudgetExceededError`, and the index stays usable. Blocks
        may nest. What a query returns as an iterator spends only while it is read in the block.

        Parameters
        ----------
        pages : int, optional
            The most pages to read. Those that are in the cache are free.
        seconds : float, optional
            The most time, from the start of the block.

        Returns
        -------
        Budget
            A context manager. Another thread can `cancel` it.

        Raises
        ------
        UsageError
            If a limit is negative.

        Examples
        --------
        >>> try:
        ...     with plays.measure(), plays.budget(pages=0):
        ...         plays.count("question")
        ... except extmem.BudgetExceededError as error:
        ...     print(error)
        the query needs more than its budget of 0 pages; ask for less, or raise the budget
        """
        return Budget(if_given(pages, "pages"), seconds)

    def explain(self, pattern: Pattern, operation: str = "count", **options: Any) -> "Explanation":
        """Show what a query reads from an empty cache, round by round.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        operation : {"count", "locate", "sample", "display", "grep"}
        **options
            The keywords of that method, such as `ignore_case`.

        Returns
        -------
        Explanation
            Printing it gives a table. The hits of a grep are its matching lines.

        Raises
        ------
        UsageError
            If the pattern is empty, or the operation is unknown.

        Examples
        --------
        >>> plays.explain("be").hits
        3
        """
        from extmem.search.explain import explain

        if operation not in (operations := ("count", "locate", "sample", "display", "grep")):
            raise UsageError(
                f"operation: it must be one of {', '.join(operations)}, not {operation!r}"
            )
        given = {name: v for name, v in options.items() if v is not None and v is not False}
        is_whole = not given.keys() & {"limit", "after"}

        def ask() -> int:
            if operation == "count":
                return self.count(pattern, **given)
            if operation == "grep":
                return sum(bool(line.spans) for line in self.grep(pattern, **options))
            if operation == "locate" and is_whole:
                return sum(map(len, self.locate_batches(pattern, **given)))
            method = getattr(self, operation)
            return len(method(pattern, **(options if operation == "display" else given)))

        how = {name: given[name] for name in KEYWORDS if name in given}
        counts_all = is_whole and operation in ("count", "locate")
        query = query_of(operation, how, pattern) if counts_all else None
        return explain(self._snapshot, ask, query, "lines" if operation == "grep" else "found")

    def pattern_at(self, document: int | str, start: int, stop: int) -> bytes:
        """Give a pattern that occurs at a place, as a benchmark needs. Every kind of index can.

        Parameters
        ----------
        document : int or str
            A document's id or name.
        start, stop : int
            Byte offsets.

        Returns
        -------
        bytes
            Those bytes. In an index of words, the words that they touch, or else the nearest.

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> plays.pattern_at("hamlet", 3, 5)
        b'be'
        """
        from extmem.search.spans.units import pattern_at

        span = not_negative(start, "start"), not_negative(stop, "stop")
        return pattern_at(self._snapshot, id_or_name(document), *span)

    # What they all need

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def _snapshot(self) -> Snapshot:
        """A query asks once, since the next answer may be a later state."""

    @property
    def _located(self) -> Snapshot:
        return self._snapshot.located()

    @cached_property
    def _loans(self) -> Loans:
        """`close` has to empty it."""
        return WeakKeyDictionary()

    def _loan(self, snapshot: Snapshot) -> Loan:
        return Loan(self._loans, snapshot, self._awaits_fields)

    def _query(
        self, snapshot: Snapshot, method: str, how: QueryKeywords, pattern: Pattern = b""
    ) -> Query:
        query = query_of(method, how, pattern)
        if query.where is not None and not self._awaits_fields:
            from extmem.search.fields.known_fields import require_fields_of

            require_fields_of(snapshot, query.where)
        if query.where is not None and snapshot.crew is not None:
            from extmem.search.fields.known_fields import Settled

            return query._replace(where=Settled.of(snapshot, query.where))  # type: ignore[arg-type]
        return query

    def _engine(
        self, method: str, pattern: Pattern, how: QueryKeywords, snapshot: Snapshot | None = None
    ) -> "Engine | SharedEngine":
        snapshot = snapshot or self._snapshot
        return engine_for(snapshot, self._query(snapshot, method, how, pattern))

    def _counts(
        self,
        method: str,
        patterns: Iterable[Pattern],
        how: QueryKeywords,
        enough: int | None,
        jobs: int | None,
        progress: "Progress | None",
        client: "Client | None",
    ) -> list[int]:
        from extmem.search.batches.planner import check, count_batch
        from extmem.search.batches.task import Task

        wanted, snapshot = batch_of(patterns, "count or contains"), self._snapshot
        if client is not None:
            from extmem.cluster.dask_crew import on_cluster

            snapshot = on_cluster(snapshot, client)
        task = Task(self._query(snapshot, method, how), enough)
        check(snapshot, wanted, task.query)
        return count_batch(snapshot, wanted, task, _cores_here(snapshot, jobs), progress)


def _cores_here(snapshot: Snapshot, jobs: int | None) -> int:
    if jobs and snapshot.crew is not None:
        raise UsageError("jobs has no effect on a cluster, whose workers have their own threads")
    return cores_for(jobs)


def _fragments(snapshot: Snapshot, document: int | str) -> list[Fragment]:
    return snapshot.pager.run(snapshot.fragments(id_or_name(document), by_id_too=True))


def _chunks(snapshot: Snapshot, fragments: list[Fragment], first: int, end: int) -> Iterator[bytes]:
    for at in range(first, end, _CHUNK_BYTES):
        yield snapshot.pager.run(snapshot.read(fragments, at, min(at + _CHUNK_BYTES, end)))


def _length(snapshot: Snapshot, **given: int | None) -> int:
    from extmem.search.spans.units import length_among

    name, length = length_among(snapshot, **given)
    return _LENGTHS[name] if length is None else positive(length, name)


def _each(patterns: Pattern | Iterable[Pattern]) -> list[bytes]:
    return list(map(pattern_bytes, several(patterns)))


def _check(
    snapshot: Snapshot,
    query: Query,
    window: int | None,
    ngram: int | None,
    loose: bool,
    max_documents: int,
    cores: int,
) -> "Check":
    from extmem.search.spans.contamination import Check

    if not loose:
        size = _length(snapshot, window=window, ngram=ngram)
    elif window is None:
        size = NGRAM if ngram is None else positive(ngram, "ngram")
    else:
        raise UsageError("window has no meaning in a loose check, which counts words; give ngram")
    conditions, most = Query(where=query.where, under=query.under), max_documents
    return Check(size, loose, conditions, positive(most, "max_documents"), cores)
