"""Build on a Dask cluster whose workers share the index's file system.

The driver cuts the input into shares of about a segment each, and a task builds a share. Segments
have random names and count only once the driver journals them, so a task can run twice, or die, and
leave nothing worse than files that the commit removes.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple

from extmem.cluster.client import POLL_SECONDS, cluster_errors, connected, workers_of
from extmem.errors import ClusterError
from extmem.format.manifest import SegmentEntry
from extmem.ingest.feed import Feed, Receipt
from extmem.ingest.files import Excerpt, FileContent
from extmem.ingest.share_file import read_share, write_share
from extmem.options import BuildOptions
from extmem.write.build import Builder
from extmem.write.segment_writer import Checkpoint, write_segments
from extmem_storage.extras import require
from extmem_storage.sizes import format_size
from extmem_storage.traffic import Counting, Traffic, credit

if TYPE_CHECKING:
    from distributed import Client, Future

# Dask's nanny kills a worker at this share of its memory limit, unless it is set otherwise.
_TERMINATE = 0.95
# A task takes the whole budget, so a worker with several threads still builds one at a time.
_BUILDING = threading.Lock()


class _Built(NamedTuple):
    segments: list[SegmentEntry]
    not_utf8: set[int]
    excerpts: list[Excerpt]  # of the files that other shares have parts of
    io: Traffic


class _Task(NamedTuple):
    future: "Future[_Built]"
    share: str
    receipt: Receipt
    bytes_taken: int


def cluster_builder(client: "Client | None") -> Builder:
    """Without a client, it connects to the scheduler that the options name."""

    def build(
        path: str,
        feed: Feed,
        options: BuildOptions,
        total: int | None,
        report: Callable[[int], None],
    ) -> Generator[Checkpoint, None, None]:
        with nullcontext(client) if client else connected(options.scheduler) as cluster:
            yield from _build_on(cluster, path, feed, options, total, report)

    return build


def _build_on(
    client: "Client",
    directory: str,
    feed: Feed,
    options: BuildOptions,
    total_bytes: int | None,
    progress: Callable[[int], None],
) -> Iterator[Checkpoint]:
    """Yield the shares' segments in the order of the input."""
    distributed, directory = require("distributed", "dask"), os.path.abspath(directory)
    upcoming = feed.peek()  # the size of compressed files says little of their text
    plain = upcoming is not None and isinstance(upcoming.content, FileContent)
    size = _share_size(options, total_bytes - feed.bytes_taken if total_bytes and plain else None)
    tasks: deque[_Task] = deque()
    checked, excerpts = set[str](), list[Excerpt]()
    try:
        with cluster_errors():
            while tasks or feed.peek():
                busy = [task for task in tasks if not task.future.done()]
                if new := (workers := set(workers_of(client))) - checked:
                    _check_memory(client, new, options.memory)
                    checked |= new
                if tasks and tasks[0].future.done():
                    segments, not_utf8, parts, io = tasks[0].future.result()
                    credit(io)
                    excerpts += parts
                    feed.not_utf8 |= not_utf8
                    if len(tasks) > 1 or feed.peek():  # a share is as much as a budget takes
                        segments = [entry._replace(full=1) for entry in segments]
                    yield Checkpoint(segments, tasks[0].receipt)
                    os.unlink(tasks[0].share)
                    progress(tasks.popleft().bytes_taken)
                elif len(busy) <= len(workers) and feed.peek():
                    # The share that has to wait is what makes an adaptive cluster grow.
                    tasks.append(_submit(client, directory, feed, options, size))
                elif busy:
                    with client.as_current(), suppress(TimeoutError):  # workers come and go
                        futures = [task.future for task in busy]
                        distributed.wait(futures, POLL_SECONDS, "FIRST_COMPLETED")
            for excerpt in excerpts:
                excerpt.confirm()
    finally:
        for task in tasks:
            with suppress(OSError):
                os.unlink(task.share)  # a task that is running sees this, and stops
        with suppress(Exception):  # the connection may be what failed
            client.cancel([task.future for task in tasks])


def _check_memory(client: "Client", workers: set[str], budget: int) -> None:
    """A worker that passes its limit is killed, and so is each that then gets its task."""
    known = client.scheduler_info(n_workers=-1)["workers"]
    for address in sorted(workers & known.keys()):
        if 0 < _TERMINATE * (limit := known[address].get("memory_limit") or 0) < budget:
            raise ClusterError(
                f"{address}: this worker's memory limit is {format_size(int(limit))}, too little "
                f"for a build that may take {format_size(budget)}; lower --memory, or start "
                "it with a larger --memory-limit"
            )


def _share_size(options: BuildOptions, total: int | None) -> int:
    """A share may fill its segment less, or spill into a second."""
    most = options.segment_capacity
    return -(-total // -(-total // most)) if total and total > 0 else most


def _submit(
    client: "Client", directory: str, feed: Feed, options: BuildOptions, size: int
) -> _Task:
    """The task names no worker: one tied to a worker that has died may never run again."""
    share, start = os.path.join(directory, f"share-{os.urandom(8).hex()}"), feed.bytes_taken
    write_share(share, feed, size)
    future = client.submit(
        _build_share,
        share,
        feed.bytes_taken - start,
        options._asdict(),
        key=f"extmem-{os.path.basename(share)}",
    )
    return _Task(future, share, feed.receipt, feed.bytes_taken)


def _build_share(share: str, size: int, options: dict[str, object]) -> _Built:
    def still_wanted(_: int = 0) -> None:
        if not os.path.exists(share):
            raise ClusterError(
                f"{share}: a worker cannot see it; put the index on a file system that all share"
            )

    with _BUILDING, Counting() as io:
        still_wanted()
        with closing(read_share(share)) as pieces:
            settings = BuildOptions(**options)  # type: ignore[arg-type]
            directory, feed = os.path.dirname(share), Feed(pieces)
            written = write_segments(directory, feed, settings, size, still_wanted)
            entries = [entry for each in written for entry in each.segments]
            return _Built(entries, feed.not_utf8, feed.excerpts, io)
