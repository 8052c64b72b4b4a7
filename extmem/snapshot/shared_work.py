"""Share work on a snapshot with helper processes, where threads would only take turns at it.

A helper is a fresh interpreter that opens the same snapshot. So nothing of the calling program is
forked or imported again. Whatever a helper fails to do, the caller does itself, and any error is
then raised there. Items are dealt in turn, so the pages read do not depend on who is faster.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import cycle, islice
from typing import Any, TypeAlias, TypeVar

from extmem.snapshot.snapshot import Snapshot

T = TypeVar("T")
U = TypeVar("U")
Work: TypeAlias = Callable[[Snapshot], Callable[[T], U]]
"""It pickles. Each process calls it once, and then calls what it gives for each item."""

_ITEMS_AHEAD = 20  # for each process, so that the caller has work while the helpers start


def processes_for(snapshot: Snapshot, jobs: int, worth: int) -> int:
    """`worth` is the number of processes for which the work would make up for their start."""
    can_share = not snapshot.pager.is_watched and not hasattr(sys, "frozen")
    return max(min(jobs, worth), 1) if can_share else 1


def shared(
    snapshot: Snapshot, work: Work[T, U], items: Iterable[T], jobs: int, cache: int
) -> Iterator[tuple[T, U]]:
    """Each item with its result, in order. `cache` is that of each helper."""
    do = work(snapshot)
    if jobs == 1:
        yield from ((item, do(item)) for item in items)
        return
    from extmem.snapshot.helper_process import UNDONE, Helper

    with ExitStack() as stack:
        helpers = [stack.enter_context(closing(Helper(snapshot))) for _ in range(jobs - 1)]
        for helper in helpers:
            helper.start(work, cache)
        dealt = zip(items, cycle([None, *helpers]))
        pending = deque[list[Any]]()  # an item, its helper or None, and its result
        while True:
            for item, owner in islice(dealt, _ITEMS_AHEAD * jobs - len(pending)):
                pending.append([item, owner, UNDONE])
                if owner:
                    owner.send(item)
            if not pending:
                return
            item, owner, result = pending.popleft()
            ours = (later for later in pending if later[1] is None and later[2] is UNDONE)
            while owner and not owner.has_answered(0) and (later := next(ours, None)):
                later[2] = do(later[0])
            result = owner.receive() if owner else result
            yield item, do(item) if result is UNDONE else result
