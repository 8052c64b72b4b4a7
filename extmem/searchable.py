"""The queries that `Index` and `Store` share."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from operator import index as as_integer
from typing import TYPE_CHECKING, Any, TypeAlias

from extmem.collection import inspection
from extmem.collection.snapshot import DocumentInfo, Fragment, Snapshot, size_of
from extmem.errors import UsageError
from extmem.ingest.document import to_bytes
from extmem.interrupts import Closing
from extmem.query import counting, matching
from extmem.query.explaining import Explanation, explain
from extmem.query.hits import Hits
from extmem.query.snippets import Snippet, snippets_of
from extmem.query.words.results import NextWords, Overlap
from extmem_storage.pager import IOStats, Trace

if TYPE_CHECKING:
    from distributed import Client

    from extmem.query.grep.lines import Lines

Pattern: TypeAlias = str | bytes | bytearray | memoryview
DEFAULT_CACHE = "256MiB"
_CHUNK_BYTES = 1 << 20


class Searchable(Closing, ABC):
    """A `str` pattern is searched as UTF-8. Offsets and sizes are in bytes."""

    path: str

    def count(self, pattern: Pattern, *, ignore_case: bool = False, prefix: bool = False) -> int:
        """The number of occurrences, overlapping ones included.

        `ignore_case`, here and elsewhere, is Unicode's simple case folding. The kind `words` always
        ignores case, and with `prefix` lets the pattern's last word be incomplete.
        """
        return matching.count(self._snapshot, _pattern_bytes(pattern), ignore_case, prefix)

    def count_many(
        self, patterns: Iterable[Pattern], *, client: "Client | None" = None
    ) -> list[int]:
        """One count a pattern. Their rounds are shared; a Dask `client` spreads the segments."""
        if isinstance(patterns, str | bytes):
            raise TypeError("count_many takes an iterable of patterns; for one, use count")
        wanted = list(map(to_bytes, patterns))
        matching.check_each(self._snapshot, wanted)
        if client is None:
            return counting.count_many(self._snapshot, wanted)
        from extmem.query.spreading import count_on_cluster

        return count_on_cluster(client, self._snapshot, wanted)

    def contains(
        self, pattern: Pattern, *, ignore_case: bool = False, prefix: bool = False
    ) -> bool:
        return matching.contains(self._snapshot, _pattern_bytes(pattern), ignore_case, prefix)

    def locate(
        self,
        pattern: Pattern,
        limit: int | None = None,
        *,
        ignore_case: bool = False,
        prefix: bool = False,
    ) -> Hits:
        """The hits, by document and then offset. With a limit, any that many, found early."""
        return _locate(self._located, pattern, limit, ignore_case, prefix)

    def locate_batches(
        self,
        pattern: Pattern,
        *,
        ordered: bool = False,
        ignore_case: bool = False,
        prefix: bool = False,
    ) -> Iterator[Hits]:
        """All the hits, in bounded memory. Each batch is in order; with `ordered`, so are they."""
        locating = matching.locating(self._located, _pattern_bytes(pattern), ignore_case, prefix)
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
        """The hits of `locate`, each with up to `context` bytes on either side."""
        snapshot, context = self._located, _not_negative(context, "context")
        hits = _locate(snapshot, pattern, limit, ignore_case, prefix)
        return snippets_of(snapshot, hits, context)

    def next_words(self, phrase: Pattern, top: int = 10, *, back_off: bool = False) -> NextWords:
        """The words that most often follow a phrase, with their exact counts. For the kind `words`.

        With `back_off`, a phrase that does not occur gives way to its longest suffix that does.
        """
        snapshot = matching.of_words(self._snapshot, "next_words")
        from extmem.query.words.following import next_words

        return next_words(snapshot, _pattern_bytes(phrase), _not_negative(top, "top"), back_off)

    def overlap(self, text: Pattern, min_words: int = 8) -> Overlap:
        """The maximal spans of a text that occur in the index. For the kind `words`."""
        snapshot = matching.of_words(self._snapshot, "overlap")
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
    ) -> "Lines":
        """Iterate, in order, over each `Line` that matches a regular expression in RE2's syntax.

        `fixed` takes patterns as plain text, and `word` only whole words. `max_count` is for each
        document, `before` and `after` are lines of context, and `globs` choose documents by name.
        Without `every_match`, a line's `spans` may stop at its first match, which is faster.
        """
        from extmem.query.grep.expression import compiled
        from extmem.query.grep.lines import Lines, Request

        expression = compiled(list(map(to_bytes, _several(patterns))), fixed, ignore_case, word)
        context = _not_negative(before, "before"), _not_negative(after, "after")
        most = None if max_count is None else _not_negative(max_count, "max_count")
        chosen = [globs] if isinstance(globs, str) else list(globs)
        request = Request(*context, most, chosen, line_numbers, every_match)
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
        """The ids of the documents that hold all of `all`, one of `any` and none of `none`.

        With `within`, those of `all` and the one of `any` must occur close together: the last
        starts at most that many bytes after the first has ended.
        """
        from extmem.query.boolean import search

        snapshot = self._located
        every, some, unwanted = (list(map(_pattern_bytes, _several(p))) for p in (all, any, none))
        if not (every or some or unwanted):
            raise UsageError("the search is empty; give a pattern in all, any or none")
        counts = dict(zip(every, counting.count_many(snapshot, every), strict=True))
        groups = [[pattern] for pattern in sorted(counts, key=counts.__getitem__)]
        if some:
            groups.append(some)
        distance = None if within is None else _not_negative(within, "within")
        return search(
            snapshot,
            groups,
            unwanted,
            distance,
            lambda p: matching.locating(snapshot, p, ignore_case, False).batches(),
        )

    def extract(self, document: int | str, start: int | None = 0, stop: int | None = None) -> bytes:
        """`text[start:stop]` of the document with this id or name."""
        return b"".join(self.extract_chunks(document, start, stop))

    def extract_chunks(
        self, document: int | str, start: int | None = 0, stop: int | None = None
    ) -> Iterator[bytes]:
        """The same bytes as `extract`, in bounded memory."""
        fragments = _fragments(snapshot := self._located, document)
        first, end, _ = slice(start, stop).indices(size_of(fragments))
        return (
            snapshot.pager.run(snapshot.read(fragments, at, min(at + _CHUNK_BYTES, end)))
            for at in range(first, end, _CHUNK_BYTES)
        )

    def export(self, directory: str | os.PathLike[str]) -> int:
        """Write each document to a file under a new or empty directory, and return their number."""
        from extmem.collection.exporting import export

        return export(self._located, os.fspath(directory))

    def document(self, document: int | str) -> DocumentInfo:
        """The id, name, size and metadata of the document with this id or name."""
        snapshot = self._snapshot
        return snapshot.pager.run(snapshot.describe(_fragments(snapshot, document)))

    def documents(self) -> Iterator[DocumentInfo]:
        """All documents, by id."""
        return self._snapshot.documents()

    def info(self) -> dict[str, Any]:
        """The index's kind and sizes. It reads no page."""
        return inspection.describe(self._snapshot)

    def verify(self) -> None:
        """Read everything, and raise `CorruptIndexError` at the first damage."""
        inspection.verify(self._snapshot)

    def measure(
        self, cold: bool = True, *, trace: Trace | None = None
    ) -> AbstractContextManager[IOStats]:
        """Count the calling thread's reads: from an empty cache, or with `cold=False` as it is.

        `trace` is called with an `Access` for each page that is asked for.
        """
        return self._snapshot.pager.measure(cold, trace)

    def explain(self, pattern: Pattern, operation: str = "count") -> Explanation:
        """What a `count` or a `locate` reads from an empty cache, and its hits by type."""
        wanted = _pattern_bytes(pattern)
        queries = {
            "count": lambda: self.count(wanted),
            "locate": lambda: sum(map(len, self.locate_batches(wanted))),
        }
        if operation not in queries:
            raise UsageError(f"operation: it must be count or locate, not {operation!r}")
        snapshot = self._snapshot
        return explain(
            snapshot, queries[operation], lambda: matching.count_by_type(snapshot, wanted)
        )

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


def _locate(
    snapshot: Snapshot, pattern: Pattern, limit: int | None, ignore_case: bool, prefix: bool
) -> Hits:
    locating = matching.locating(snapshot, _pattern_bytes(pattern), ignore_case, prefix)
    return locating.all() if limit is None else locating.first(_not_negative(limit, "limit"))


def id_or_name(document: Any) -> int | str:
    if isinstance(document, str | os.PathLike):
        return os.fsdecode(document)
    if isinstance(document, bool) or not hasattr(document, "__index__"):
        raise TypeError(f"a document is given by its id or name, not by {type(document).__name__}")
    return as_integer(document)


def _fragments(snapshot: Snapshot, document: int | str) -> list[Fragment]:
    return snapshot.pager.run(snapshot.fragments(id_or_name(document)))


def _pattern_bytes(pattern: Pattern) -> bytes:
    if data := to_bytes(pattern):
        return data
    raise UsageError("the pattern is empty; give at least one byte")


def _not_negative(number: int, name: str) -> int:
    if as_integer(number) < 0:
        raise UsageError(f"{name}: it must not be negative, and is {number}")
    return as_integer(number)
