"""Build on a Dask cluster whose workers share the index's file system.

The driver cuts the input into shares of about a segment each, and a task builds a share. Segments
have random names and count only once the driver journals them, so a task can run twice, or die, and
leave nothing worse than files that the commit removes.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from extmem.collection.manifest import SegmentEntry
from extmem.collection.segment_writer import write_segments
from extmem.collection.transaction import Checkpoint
from extmem.errors import ClusterError
from extmem.extras import require
from extmem.ingest.feed import Feed, Receipt
from extmem.ingest.pieces import FileContent
from extmem.ingest.shares import read_share, write_share
from extmem.kinds import segment_capacity
from extmem.options import BuildOptions

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_WORKER_WAIT_SECONDS = 60
_POLL_SECONDS = 1
# A task takes the whole budget, so a worker with several threads still builds one at a time.
_BUILDING = threading.Lock()


class _Task(NamedTuple):
    future: "Future[tuple[list[SegmentEntry], set[int]]]"
    worker: str
    share: str
    receipt: Receipt
    bytes_taken: int


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"{address}: no Dask scheduler answers ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        yield client


def workers_of(client: "Client") -> list[str]:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise ClusterError("the Dask cluster has no worker; start one with `dask worker`") from None
    return sorted(client.nthreads())


@contextmanager
def cluster_errors() -> Iterator[None]:
    distributed = require("distributed", "dask")
    try:
        yield
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise ClusterError(
            f"the Dask cluster lost a task: {error}; see its workers' logs"
        ) from None


def build_on_cluster(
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
    try:
        with cluster_errors():
            while tasks or feed.peek():
                busy = [task for task in tasks if not task.future.done()]
                idle = set(workers_of(client)) - {task.worker for task in busy}
                if tasks and tasks[0].future.done():
                    segments, not_utf8 = tasks[0].future.result()
                    feed.not_utf8 |= not_utf8
                    if len(tasks) > 1 or feed.peek():  # a share is as much as a budget takes
                        segments = [entry._replace(full=1) for entry in segments]
                    yield Checkpoint(segments, tasks[0].receipt)
                    os.unlink(tasks[0].share)
                    progress(tasks.popleft().bytes_taken)
                elif idle and feed.peek():
                    tasks.append(_submit(client, min(idle), directory, feed, options, size))
                elif busy:
                    with client.as_current(), suppress(TimeoutError):  # workers come and go
                        futures = [task.future for task in busy]
                        distributed.wait(futures, _POLL_SECONDS, "FIRST_COMPLETED")
    finally:
        for task in tasks:
            with suppress(OSError):
                os.unlink(task.share)  # a task that is running sees this, and stops
        with suppress(Exception):  # the connection may be what failed
            client.cancel([task.future for task in tasks])


def _share_size(options: BuildOptions, total: int | None) -> int:
    """A share may fill its segment less, or spill into a second."""
    most = segment_capacity(options)
    return -(-total // -(-total // most)) if total and total > 0 else most


def _submit(
    client: "Client", worker: str, directory: str, feed: Feed, options: BuildOptions, size: int
) -> _Task:
    share, start = os.path.join(directory, f"share-{os.urandom(8).hex()}"), feed.bytes_taken
    write_share(share, feed, size)
    future = client.submit(
        _build_share,
        share,
        feed.bytes_taken - start,
        options._asdict(),
        key=f"extmem-{os.path.basename(share)}",
        workers=[worker],
        allow_other_workers=True,
    )
    return _Task(future, worker, share, feed.receipt, feed.bytes_taken)


def _build_share(
    share: str, size: int, options: dict[str, object]
) -> tuple[list[SegmentEntry], set[int]]:
    def still_wanted(_: int = 0) -> None:
        if not os.path.exists(share):
            raise ClusterError(
                f"{share}: a worker cannot see it; put the index on a file system that all share"
            )

    with _BUILDING:
        still_wanted()
        with closing(read_share(share)) as pieces:
            settings = BuildOptions(**options)  # type: ignore[arg-type]
            directory, feed = os.path.dirname(share), Feed(pieces)
            segments = list(write_segments(directory, feed, settings, size, still_wanted))
            return segments, feed.not_utf8
