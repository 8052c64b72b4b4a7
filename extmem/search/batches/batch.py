"""What a batch asks, and how the index answers it in one process."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from extmem.search.counts import count_many
from extmem.search.matchers import matcher_for
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot

Advance: TypeAlias = Callable[[float], object]  # takes the share of a task that is done


class Batch(NamedTuple):
    """How the patterns are matched, and where. It pickles, so another process can take a share."""

    ignore_case: bool = False
    prefix: bool = False
    enough: int | None = None  # a count may stop there
    part: slice = slice(None)  # of the segments; a match belongs to the one in which it starts

    def segments(self, snapshot: Snapshot) -> list[AnySegment]:
        return snapshot.segments[self.part]

    def by_index(self, snapshot: Snapshot, patterns: Sequence[bytes]) -> list[int]:
        matchers = (matcher_for(snapshot, p, self.ignore_case, self.prefix) for p in patterns)
        return count_many(snapshot, matchers, self.segments(snapshot), self.enough)
