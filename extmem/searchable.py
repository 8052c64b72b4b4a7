"""The queries that `Index` and `Store` share."""

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from operator import index as as_integer
from typing import TYPE_CHECKING, Any, TypeAlias

from extmem.cores import cores
from extmem.errors import UsageError
from extmem.ingest.document import to_bytes
from extmem.interrupts import Closing
from extmem.query import counting
from extmem.query.explaining import Explanation, explain
from extmem.query.hits import Hits
from extmem.query.locating import Locating
from extmem.query.matchers import matcher_for, require_words
from extmem.query.matchers.protocol import Matcher
from extmem.query.snippets import Snippet, snippets_of
from extmem.query.words.results import NextWords, Overlap
from extmem.reading import inspection
from extmem.reading.fragments import Fragment, size_of
from extmem.reading.snapshot import DocumentInfo, Snapshot
from extmem_storage.pager import IOStats, Trace

if TYPE_CHECKING:
    from distributed import Client

    from extmem.query.batches.choosing import Progress
    from extmem.query.grep.lines import Lines

Path: TypeAlias = str | os.PathLike[str]
Pattern: TypeAlias = str | bytes | bytearray | memoryview
DEFAULT_CACHE = "256MiB"
_CHUNK_BYTES = 1 << 20


class Searchable(Closing, ABC):
    """The queries of an `Index` and of a `Store`.

    Offsets and sizes are in bytes. A query raises `UsageError` once the index is closed, and
    `CorruptIndexError` or `StorageError` if a page that it needs is damaged or cannot be read.
    """

    path: str

    def count(self, pattern: Pattern, *, ignore_case: bool = False, prefix: bool = False) -> int:
        """Count the occurrences of a pattern, overlapping ones included.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ignore_case : bool
            Match by Unicode's simple case folding. The kind `words` always ignores case.
        prefix : bool
            Let the pattern's last word be incomplete. Only the kind `words` takes it.

        Returns
        -------
        int

        Raises
        ------
        UsageError
            If the pattern is empty, or `prefix` is given to another kind.

        Examples
        --------
        >>> plays.count("to be"), plays.count("to be", ignore_case=True)
        (1, 2)
        """
        return counting.count(*_matching(self._snapshot, pattern, ignore_case, prefix))

    def count_many(
        self,
        patterns: Iterable[Pattern],
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
    ) -> list[int]:
        """Count many patterns: by the index, or in one pass over the text if that costs less.

        Parameters
        ----------
        patterns : iterable of str or bytes
        ignore_case, prefix : bool
            As for `count`.
        jobs : int, optional
            The most cores to use; by default all. A pass uses threads. Look-ups that would take
            over a second are shared with helper processes, each with a cache of its own.
        progress : callable, optional
            Is called now and then with about how many patterns are done, and their number.
        client : distributed.Client, optional
            A Dask cluster over whose workers the segments are spread. It excludes `jobs` and
            `progress`.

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
        """
        return _batch(self._snapshot, patterns, ignore_case, prefix, None, jobs, progress, client)

    def contains_many(
        self,
        patterns: Iterable[Pattern],
        *,
        ignore_case: bool = False,
        prefix: bool = False,
        jobs: int | None = None,
        progress: "Progress | None" = None,
        client: "Client | None" = None,
    ) -> list[bool]:
        """Say of each of many patterns whether it occurs.

        Parameters
        ----------
        patterns, ignore_case, prefix, jobs, progress, client
            As for `count_many`.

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
        counts = _batch(self._snapshot, patterns, ignore_case, prefix, 1, jobs, progress, client)
        return list(map(bool, counts))

    def contains(
        self, pattern: Pattern, *, ignore_case: bool = False, prefix: bool = False
    ) -> bool:
        """Say whether a pattern occurs. It stops at the first segments that have it.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ignore_case, prefix : bool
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
        return counting.contains(*_matching(self._snapshot, pattern, ignore_case, prefix))

    def locate(
        self,
        pattern: Pattern,
        limit: int | None = None,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
    ) -> Hits:
        """Find where a pattern occurs.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        limit : int, optional
            Stop after so many hits. They are those that are cheapest to find, not the first.
        ignore_case, prefix : bool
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
        """
        return _locate(self._located, pattern, limit, ignore_case, prefix)

    def locate_batches(
        self,
        pattern: Pattern,
        *,
        ordered: bool = False,
        ignore_case: bool = False,
        prefix: bool = False,
    ) -> Iterator[Hits]:
        """Find all occurrences in bounded memory, however many there are.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        ordered : bool
            Whether the batches must follow each other in order. Each is in order in itself.
        ignore_case, prefix : bool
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
        locating = Locating(*_matching(self._located, pattern, ignore_case, prefix))
        return locating.ordered_batches() if ordered else locating.batches()

    def display(
        self,
        pattern: Pattern,
        context: int = 40,
        limit: int | None = 10,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
    ) -> list[Snippet]:
        """Find occurrences, with the text around them.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        context : int
            The most bytes to give on each side.
        limit : int or None
            As for `locate`.
        ignore_case, prefix : bool
            As for `count`.

        Returns
        -------
        list of Snippet

        Raises
        ------
        UsageError
            If the pattern is empty, a number is negative, or the index is `count-only`.

        Examples
        --------
        >>> print(plays.display("not", context=6)[0])
        e, or not to be
        """
        snapshot, context = self._located, _not_negative(context, "context")
        hits = _locate(snapshot, pattern, limit, ignore_case, prefix)
        return snippets_of(snapshot, hits, context)

    def next_words(self, phrase: Pattern, top: int = 10, *, back_off: bool = False) -> NextWords:
        """Find the words that most often follow a phrase, in an index of the kind `words`.

        Parameters
        ----------
        phrase : str or bytes
        top : int
            The most words to give.
        back_off : bool
            If the phrase does not occur, drop words from its start until it does.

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
        snapshot = require_words(self._snapshot, "next_words")
        from extmem.query.words.following import next_words

        return next_words(snapshot, _pattern_bytes(phrase), _not_negative(top, "top"), back_off)

    def overlap(self, text: Pattern, min_words: int = 8) -> Overlap:
        """Find the stretches of a text that occur in an index of the kind `words`.

        Parameters
        ----------
        text : str or bytes
        min_words : int
            The fewest words that a stretch must have.

        Returns
        -------
        Overlap
            The stretches that cannot be made longer, and the share of the text that they cover.

        Raises
        ------
        UsageError
            If the index is of another kind, or `min_words` is below 1.

        Examples
        --------
        >>> [span.words for span in fable.overlap("I met the quick dog today", 3).spans]
        [4]
        """
        snapshot = require_words(self._snapshot, "overlap")
        from extmem.query.words.overlapping import overlap

        if as_integer(min_words) < 1:
            raise UsageError(f"min_words: it must be at least 1, and is {min_words}")
        return overlap(snapshot, to_bytes(text), as_integer(min_words))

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
        from extmem.query.grep.choosing import Scope
        from extmem.query.grep.expression import compiled
        from extmem.query.grep.lines import Lines, Selection
        from extmem.query.grep.modes import Inverted, WithCrlf

        given = list(map(to_bytes, _several(patterns)))
        expression = compiled(given, fixed, ignore_case, word, whole_line)
        expression = WithCrlf(expression) if crlf else expression
        expression = Inverted(expression) if invert else expression
        context = _not_negative(before, "before"), _not_negative(after, "after")
        most = None if max_count is None else _not_negative(max_count, "max_count")
        scope = Scope(_names(globs), _names(paths), _names(types), _names(not_types), relative)
        request = Selection(*context, most, scope, line_numbers, every_match)
        return Lines(self._located, expression, request)

    def search(
        self,
        all: Pattern | Iterable[Pattern] = (),
        any: Pattern | Iterable[Pattern] = (),
        none: Pattern | Iterable[Pattern] = (),
        within: int | None = None,
        *,
        ignore_case: bool = False,
    ) -> list[int]:
        """Find the documents that hold a combination of patterns.

        Parameters
        ----------
        all, any, none : str or bytes, or an iterable of them
            A document must hold each of `all`, one of `any`, and none of `none`.
        within : int, optional
            The patterns of `all` and the one of `any` must occur together: the last starts at most
            so many bytes after the first has ended.
        ignore_case : bool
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
        from extmem.query.boolean import search

        snapshot = self._located
        every, some, unwanted = (list(map(_pattern_bytes, _several(p))) for p in (all, any, none))
        if not (every or some or unwanted):
            raise UsageError("the search is empty; give a pattern in all, any or none")
        exact = (matcher_for(snapshot, pattern) for pattern in every)
        counts = dict(zip(every, counting.count_many(snapshot, exact), strict=True))
        groups = [[pattern] for pattern in sorted(counts, key=counts.__getitem__)]
        if some:
            groups.append(some)
        distance = None if within is None else _not_negative(within, "within")
        return search(
            snapshot,
            groups,
            unwanted,
            distance,
            lambda p: Locating(*_matching(snapshot, p, ignore_case, False)).batches(),
        )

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
        return b"".join(self.extract_chunks(document, start, stop))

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
        return (
            snapshot.pager.run(snapshot.read(fragments, at, min(at + _CHUNK_BYTES, end)))
            for at in range(first, end, _CHUNK_BYTES)
        )

    def export(self, directory: str | os.PathLike[str]) -> int:
        """Write each document to a file of its own.

        Parameters
        ----------
        directory : str or path
            A new or empty directory. No document's name can lead out of it.

        Returns
        -------
        int
            The number of files.

        Raises
        ------
        UsageError
            If the directory is not empty.
        StorageError
            If a file cannot be written.

        Examples
        --------
        >>> plays.export("plays")
        2
        """
        from extmem.reading.exporting import export

        return export(self._located, os.fspath(directory))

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
        snapshot = self._snapshot
        return snapshot.pager.run(snapshot.describe(_fragments(snapshot, document)))

    def documents(self) -> Iterator[DocumentInfo]:
        """Describe every document, in bounded memory.

        Returns
        -------
        iterator of DocumentInfo
            In the order of their ids.

        Examples
        --------
        >>> [document.name for document in plays.documents()]
        ['hamlet', 'macbeth']
        """
        return self._snapshot.documents()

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
        from extmem.reading.listing import sorted_names

        if not isinstance(prefix, str):
            raise TypeError(f"a prefix must be a str, not {type(prefix).__name__}")
        return sorted_names(self._snapshot, prefix)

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
        from extmem.reading.listing import names_of

        return names_of(self._snapshot, list(map(as_integer, ids)))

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
        return inspection.describe(self._snapshot)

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
        inspection.verify(self._snapshot)

    def measure(
        self, cold: bool = True, *, trace: Trace | None = None
    ) -> AbstractContextManager[IOStats]:
        """Count the calling thread's reads during a `with` block. Other threads are not disturbed.

        Parameters
        ----------
        cold : bool
            Whether to start from an empty cache, or from the cache as it is.
        trace : callable, optional
            Is called with an `Access` for each page that is asked for.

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
        return self._snapshot.pager.measure(cold, trace)

    def explain(self, pattern: Pattern, operation: str = "count", **options: Any) -> Explanation:
        """Show what a query reads from an empty cache, round by round.

        Parameters
        ----------
        pattern : str or bytes
            What to find. A `str` stands for its UTF-8.
        operation : {"count", "locate", "grep"}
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
        snapshot, types = self._snapshot, dict[str, int]()

        def locate() -> None:
            if (limit := options.get("limit")) is not None:
                types["found"] = len(self.locate(pattern, limit, **matching))
            else:
                deque(self.locate_batches(pattern, **matching), 0)

        def grep() -> None:
            types["lines"] = sum(bool(line.spans) for line in self.grep(pattern, **options))

        def count_by_type() -> dict[str, int]:
            return types or counting.count_by_type(
                snapshot, matcher_for(snapshot, to_bytes(pattern), **matching)
            )

        matching = {name: value for name, value in options.items() if name != "limit"}
        queries = {"count": lambda: self.count(pattern, **options), "locate": locate, "grep": grep}
        if operation not in queries:
            raise UsageError(f"operation: it must be count, locate or grep, not {operation!r}")
        return explain(snapshot, queries[operation], count_by_type)

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def _snapshot(self) -> Snapshot:
        """A query asks once, since the next answer may be a later state."""

    @property
    def _located(self) -> Snapshot:
        """The snapshot, for a query that needs positions or text."""
        snapshot = self._snapshot
        if not snapshot.manifest.locates:
            raise UsageError(
                f"{self.path}: a count-only index cannot locate or extract; "
                "build it with --variant full"
            )
        return snapshot


def _several(patterns: Pattern | Iterable[Pattern]) -> Iterable[Pattern]:
    return [patterns] if isinstance(patterns, str | bytes | bytearray | memoryview) else patterns


def _matching(
    snapshot: Snapshot, pattern: Pattern, ignore_case: bool, prefix: bool
) -> tuple[Snapshot, Matcher]:
    return snapshot, matcher_for(snapshot, to_bytes(pattern), ignore_case, prefix)


def _batch(
    snapshot: Snapshot,
    patterns: Iterable[Pattern],
    ignore_case: bool,
    prefix: bool,
    enough: int | None,
    jobs: int | None,
    progress: "Progress | None",
    client: "Client | None",
) -> list[int]:
    from extmem.query.batches import choosing
    from extmem.query.batches.batch import Batch

    if isinstance(patterns, str | bytes):
        raise TypeError("a batch is an iterable of patterns; for one, use count or contains")
    wanted, batch = list(map(to_bytes, patterns)), Batch(ignore_case, prefix, enough)
    choosing.check(snapshot, wanted, batch)
    if client is None:
        most = _not_negative(jobs or 0, "jobs") or cores()
        return choosing.count_batch(snapshot, wanted, batch, most, progress)
    if jobs or progress:
        raise UsageError("jobs and progress have no effect with a client; leave them out")
    from extmem.query.batches.cluster import count_on_cluster

    return count_on_cluster(client, snapshot, wanted, batch)


def _locate(
    snapshot: Snapshot, pattern: Pattern, limit: int | None, ignore_case: bool, prefix: bool
) -> Hits:
    locating = Locating(*_matching(snapshot, pattern, ignore_case, prefix))
    return locating.all() if limit is None else locating.first(_not_negative(limit, "limit"))


def id_or_name(document: Any) -> int | str:
    if isinstance(document, str | os.PathLike):
        return os.fsdecode(document)
    if isinstance(document, bool) or not hasattr(document, "__index__"):
        raise TypeError(f"a document is given by its id or name, not by {type(document).__name__}")
    return as_integer(document)


def _fragments(snapshot: Snapshot, document: int | str) -> list[Fragment]:
    return snapshot.pager.run(snapshot.fragments(id_or_name(document), by_id_too=True))


def _pattern_bytes(pattern: Pattern) -> bytes:
    if data := to_bytes(pattern):
        return data
    raise UsageError("the pattern is empty; give at least one byte")


def _not_negative(number: int, name: str) -> int:
    if as_integer(number) < 0:
        raise UsageError(f"{name}: it must not be negative, and is {number}")
    return as_integer(number)


def _names(given: Path | Iterable[Path]) -> list[str]:
    return list(map(os.fsdecode, [given] if isinstance(given, str | os.PathLike) else given))
