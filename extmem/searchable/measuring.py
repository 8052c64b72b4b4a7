"""What the other queries read: counted, shown or limited."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from extmem.errors import UsageError
from extmem.results.explanation import Explanation, explain
from extmem.search.counts import count_by_type
from extmem.searchable.arguments import Pattern, if_given
from extmem.searchable.counting import Counting
from extmem.searchable.finding import Finding
from extmem.searchable.grepping import Grepping
from extmem_storage.budget import Budget
from extmem_storage.pager import IOStats, Trace


class Measuring(Counting, Finding, Grepping):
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
        if seconds is not None and not seconds >= 0:
            raise UsageError(f"seconds: it must be a number from 0 on, and is {seconds}")
        return Budget(if_given(pages, "pages"), seconds)

    def explain(self, pattern: Pattern, operation: str = "count", **options: Any) -> Explanation:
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
        snapshot, found = self._snapshot, dict[str, int]()
        given = {name: v for name, v in options.items() if v is not None and v is not False}

        def locate() -> int:
            if given.keys() & {"limit", "after"}:
                return len(self.locate(pattern, **given))
            return sum(map(len, self.locate_batches(pattern, **given)))

        queries: dict[str, Callable[[], int]] = {
            "count": lambda: self.count(pattern, **given),
            "locate": locate,
            "sample": lambda: len(self.sample(pattern, **given)),
            "display": lambda: len(self.display(pattern, **options)),
            "grep": lambda: sum(bool(line.spans) for line in self.grep(pattern, **options)),
        }
        if operation not in queries:
            raise UsageError(
                f"operation: it must be one of {', '.join(queries)}, not {operation!r}"
            )

        def query() -> None:
            found["lines" if operation == "grep" else "found"] = queries[operation]()

        def hits_by_type() -> dict[str, int]:
            """Only a whole count of an exact pattern knows how each hit is found."""
            is_whole = not given.keys() & {"limit", "after", "where"}
            if operation not in ("count", "locate") or not is_whole:
                return found
            given.pop("ordered", None)
            matcher = self._question(snapshot, pattern, **given).matcher
            return found if matcher.is_inexact else count_by_type(snapshot, matcher)

        return explain(snapshot, query, hits_by_type)
