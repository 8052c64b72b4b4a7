"""Share a long batch of look-ups with helper processes. Threads would only take turns at them.

A helper is a fresh interpreter that opens the same snapshot. So nothing of the calling program is
forked or imported again. Whatever a helper fails to do, the caller does itself, and any
error is then raised there.
"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from extmem.search import costs
from extmem.search.batches.task import Advance, Task
from extmem.snapshot.opener import reopen_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.pager import IOStats

if TYPE_CHECKING:
    from subprocess import Popen

    from extmem._util.workers import Task as Listening
    from extmem._util.workers import Workers

# Progress is reported after each part, and a part ends in a few rounds that are not full.
_PART = 512
# A helper takes about a fifth of this to start.
WORTH_A_PROCESS = 600_000_000
_LEAST_CACHE = 64 << 20
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def by_index(
    snapshot: Snapshot, patterns: Sequence[bytes], task: Task, jobs: int, advance: Advance
) -> list[int]:
    """The shares are fixed beforehand, so that the pages read do not depend on who is faster."""
    cost = costs.of_lookups(snapshot, task.views(snapshot), len(patterns), task.query.ignore_case)
    can_share = not snapshot.pager.is_watched and not hasattr(sys, "frozen")
    jobs = max(min(jobs, cost // WORTH_A_PROCESS, len(patterns)), 1) if can_share else 1
    count = task.counter(snapshot)
    shares = [_Share(patterns[first::jobs]) for first in range(jobs)]

    def report() -> None:
        advance(sum(len(share.counts) for share in shares) / len(patterns))

    with ExitStack() as stack:
        if jobs > 1:
            from extmem._util.workers import Workers

            listeners = stack.enter_context(Workers(jobs))
            for share in shares[1:]:
                stack.enter_context(closing(share)).hand_over(snapshot, task, jobs, listeners)
        for share in shares:
            while share.is_with_a_helper():
                report()
            snapshot.pager.credit(share.reads)
            while part := share.patterns[len(share.counts) : len(share.counts) + _PART]:
                share.counts += count(part)
                report()
    counts = [0] * len(patterns)
    for first, share in enumerate(shares):
        counts[first::jobs] = share.counts
    return counts


class _Share:
    """Some of the patterns, with the counts so far and what a helper has read for them."""

    def __init__(self, patterns: Sequence[bytes]) -> None:
        self.patterns, self.counts, self.reads = patterns, list[int](), IOStats()
        self._helper: tuple[Popen[bytes], Listening[None]] | None = None

    def hand_over(self, snapshot: Snapshot, task: Task, jobs: int, listeners: "Workers") -> None:
        import pickle
        from subprocess import DEVNULL, PIPE, Popen

        def listen() -> None:
            assert process.stdin and process.stdout
            with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdout:
                with process.stdin:
                    process.stdin.write(job)
                while True:
                    counts, self.reads = pickle.load(process.stdout)
                    self.counts += counts

        location, cache, *state = snapshot.address
        address = location, max(cache // jobs, min(cache, _LEAST_CACHE)), *state
        with suppress(Exception):  # a Zarr store may not pickle, and a sandbox may allow no process
            job = pickle.dumps(sys.path) + pickle.dumps((address, task, self.patterns))
            command = [sys.executable, "-P", "-c", _START]
            process = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, process_group=0)
            self._helper = process, listeners.submit(listen)

    def is_with_a_helper(self) -> bool:
        """It waits a moment for the helper to finish."""
        return self._helper is not None and not self._helper[1].wait_briefly()

    def close(self) -> None:
        if self._helper is not None:
            self._helper[0].kill()
            self._helper[1].wait()
            self._helper[0].wait()


def serve() -> None:
    """Be a helper. If the caller dies, the next write fails, which ends this process too."""
    import pickle

    address, task, patterns = pickle.load(sys.stdin.buffer)
    snapshot = reopen_snapshot(*address)
    with snapshot.pager.measure(cold=False) as reads:
        count = task.counter(snapshot)
        for start in range(0, len(patterns), _PART):
            counts = count(patterns[start : start + _PART])
            sys.stdout.buffer.write(pickle.dumps((counts, reads)))
            sys.stdout.flush()
