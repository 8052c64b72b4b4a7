"""Counting some patterns by the index, as one process does it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from extmem.search.counts import count_many
from extmem.search.engine import Engine, filter_for, matchers_for
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot


class Task(NamedTuple):
    """It pickles, so another process can take a share."""

    query: Query = Query()
    enough: int | None = None  # a count may stop there

    def counter(self, snapshot: Snapshot) -> Callable[[Sequence[bytes]], list[int]]:
        """A function to call for one part of the patterns after another."""
        query, chosen = self.query, filter_for(snapshot, self.query)

        def count(patterns: Sequence[bytes]) -> list[int]:
            matchers = matchers_for(snapshot, query, patterns)
            if query.is_plain:
                return count_many(snapshot, matchers, enough=self.enough)
            from extmem.search.batches.shared_scans import count_each

            return count_each([Engine(snapshot, each, chosen) for each in matchers], self.enough)

        return count
