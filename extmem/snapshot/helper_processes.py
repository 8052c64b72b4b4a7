"""Share work on a snapshot with helper processes, where threads would only take turns at it.

A helper is a fresh interpreter that opens the same snapshot. So nothing of the calling program is
forked or imported again. Whatever a helper fails to do, the caller does itself, and any error is
then raised there. Items are dealt in turn, so the pages read do not depend on who is faster.
"""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import cycle, islice
from typing import Any, TypeAlias, TypeVar

from extmem.snapshot.opener import reopen_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend

T = TypeVar("T")
U = TypeVar("U")
Work: TypeAlias = Callable[[Snapshot], Callable[[T], U]]
"""It pickles. Each process calls it once, and then calls what it gives for each item."""

_ITEMS_AHEAD = 6  # for each process
_POLL_SECONDS = 0.05
_UNDONE: Any = object()
_START = (
    "from multiprocessing.connection import Connection; import sys; "
    f"sys.path[:] = (caller := Connection(0)).recv(); from {__name__} import serve; serve(caller)"
)


def processes_for(snapshot: Snapshot, jobs: int, worth: int) -> int:
    """`worth` is the number of processes for which the work would make up for their start."""
    can_share = not snapshot.pager.is_watched and not hasattr(sys, "frozen")
    return max(min(jobs, worth), 1) if can_share else 1


def shared(
    snapshot: Snapshot, work: Work[T, U], items: Iterable[T], jobs: int, cache: int
) -> Iterator[tuple[T, U]]:
    """Each item with its result, in order. `cache` is that of each helper."""
    do = work(snapshot)
    with ExitStack() as stack:
        helpers = [stack.enter_context(closing(_Helper(snapshot))) for _ in range(jobs - 1)]
        for helper in helpers:
            helper.start(work, cache)
        dealt = zip(items, cycle([None, *helpers]))
        pending = deque[list[Any]]()  # an item, its helper or None, and its result
        while True:
            for item, owner in islice(dealt, _ITEMS_AHEAD * jobs - len(pending) if helpers else 1):
                pending.append([item, owner, _UNDONE])
                if owner:
                    owner.send(item)
            if not pending:
                return
            item, owner, result = pending.popleft()
            ours = (later for later in pending if later[1] is None and later[2] is _UNDONE)
            while owner and not owner.has_answered(0) and (later := next(ours, None)):
                later[2] = do(later[0])
            result = owner.receive() if owner else result
            yield item, do(item) if result is _UNDONE else result


class _Helper:
    """Once anything has gone wrong, its line is closed, and it leaves each item undone."""

    def __init__(self, snapshot: Snapshot) -> None:
        from multiprocessing.connection import Pipe

        self._snapshot = snapshot
        self._process: Any = None
        self._line, self._theirs = Pipe()

    def start(self, work: Work[T, U], cache: int) -> None:
        from subprocess import DEVNULL, Popen

        location, _, *state = self._snapshot.address
        with self._theirs, suppress(OSError):  # a sandbox may allow no process
            command, line = [sys.executable, "-P", "-c", _START], self._theirs.fileno()
            self._process = Popen(
                command, stdin=line, stdout=DEVNULL, stderr=DEVNULL, process_group=0
            )
        self.send(sys.path)
        self.send(((location, cache, *state), work))

    def send(self, message: object) -> None:
        try:
            self._line.send(message)
        except Exception:  # it has died, or a Zarr store does not pickle
            self._line.close()

    def has_answered(self, within: float) -> bool:
        return self._line.closed or self._line.poll(within)

    def receive(self) -> Any:
        while not self.has_answered(_POLL_SECONDS):
            spend()
        try:
            result, reads = self._line.recv()
        except (OSError, EOFError):
            self._line.close()
            return _UNDONE
        self._snapshot.pager.credit(reads)
        return result

    def close(self) -> None:
        self._line.close()
        self._theirs.close()
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def serve(caller: Any) -> None:
    """Be a helper. If the caller dies, the line ends, which ends this process too."""
    import os
    import pickle

    from extmem._util.workers import Lane

    try:
        address, work = caller.recv()
        do, sending = work(snapshot := reopen_snapshot(*address)), Lane(2, threads=1)
        while True:
            item = caller.recv()
            with snapshot.pager.measure(cold=False) as reads:
                result = do(item)
            sending.submit(caller.send_bytes, pickle.dumps((result, reads), 5))
    finally:
        os._exit(0)  # the other thread may be waiting to send
