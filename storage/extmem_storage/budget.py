"""Limits on what a thread's searches may take. The pager asks before each round."""

import threading
import time
from typing import Self

from extmem_storage.errors import BudgetExceededError, UsageError


class Budget:
    """The pages and the time that the calling thread's searches may take in a `with` block.

    The search that would pass a limit raises `BudgetExceededError`. Blocks may nest.

    Parameters
    ----------
    pages : int, optional
        The most pages to read. Those that are in a cache are free.
    seconds : float, optional
        The most time, from the start of the block.

    Raises
    ------
    UsageError
        If a limit is negative.

    Attributes
    ----------
    pages : int
        Those read so far.

    Examples
    --------
    >>> with plays.measure(), plays.budget(pages=100) as budget:
    ...     _ = plays.count("question")
    >>> 0 < budget.pages <= 100
    True
    """

    def __init__(self, pages: int | None = None, seconds: float | None = None) -> None:
        for name, limit in (("pages", pages), ("seconds", seconds)):
            if limit is not None and not limit >= 0:
                raise UsageError(f"{name}: it must be a number from 0 on, and is {limit}")
        self.pages = 0
        self._most_pages, self._seconds = pages, seconds
        self._deadline, self._is_cancelled = float("inf"), False

    def cancel(self) -> None:
        """Stop the block's queries at their next step. Any thread may call it.

        Examples
        --------
        >>> with plays.budget() as budget:  # doctest: +IGNORE_EXCEPTION_DETAIL
        ...     budget.cancel()
        ...     plays.count("question")
        Traceback (most recent call last):
        BudgetExceededError: ...
        """
        self._is_cancelled = True

    def __enter__(self) -> Self:
        if self._seconds is not None:
            self._deadline = time.monotonic() + self._seconds
        in_force.budgets += (self,)
        return self

    def __exit__(self, *_: object) -> None:
        in_force.budgets = tuple(budget for budget in in_force.budgets if budget is not self)

    def _spend(self, pages: int) -> None:
        if self._is_cancelled:
            raise BudgetExceededError("the query was cancelled")
        if self._most_pages is not None and self.pages + pages > self._most_pages:
            raise _over(f"{self._most_pages:,} pages")
        if time.monotonic() >= self._deadline:
            raise _over(f"{self._seconds:g} s")
        self.pages += pages


class _InForce(threading.local):
    budgets: tuple[Budget, ...] = ()


in_force = _InForce()


def spend(pages: int = 0) -> None:
    """Raise unless every budget of this thread has time left, and room for so many more pages."""
    for budget in in_force.budgets:
        budget._spend(pages)


def _over(limit: str) -> BudgetExceededError:
    return BudgetExceededError(
        f"the query needs more than its budget of {limit}; ask for less, or raise the budget"
    )
