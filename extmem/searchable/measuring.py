"""What queries read, and how much they may."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from extmem._util.arguments import Path, Pattern, id_or_name, if_given, not_negative
from extmem._util.text_encodings import to_bytes
from extmem.errors import UsageError
from extmem.search.query import KEYWORDS, query_of
from extmem.searchable.counting import Counting
from extmem.searchable.locating import Locating
from extmem.searchable.predicting import Predicting
from extmem_storage.budget import Budget
from extmem_storage.pager import IOStats, Trace

if TYPE_CHECKING:
    from extmem.results.explanation import Explanation
    from extmem_storage.traces.trace_file import ReplayTrace


class Measuring(Counting, Locating, Predicting):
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
                return sum(bool(line.spans) for line in self.grep(to_bytes(pattern), **options))
            if operation == "locate" and is_whole:
                return sum(map(len, self.locate_batches(pattern, **given)))
            method = getattr(self, operation)
            return len(method(pattern, **(options if operation == "display" else given)))

        how = {name: given[name] for name in KEYWORDS if name in given}
        counts_all = is_whole and operation in ("count", "locate")
        query = query_of(operation, how, pattern) if counts_all else None
        snapshot, is_grep = self._snapshot, operation == "grep"
        explanation = explain(snapshot, ask, query, "lines" if is_grep else "found")
        if snapshot.manifest.spec.unit == "tokens" and not is_grep:
            explanation.tokens = self.tokenize(pattern)
        return explanation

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
