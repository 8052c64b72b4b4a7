"""The caller's side of a query: it keeps a task with each worker until that has given its all."""

import os
import pickle
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from extmem.cluster.client import POLL_SECONDS, workers_of
from extmem.cluster.job import MOST_HELD, Collect, Order, Place, Reply, cancel
from extmem.cluster.open_shares import Share
from extmem.errors import ClusterError
from extmem.search.fields.ways import note_way
from extmem.snapshot.crew import Advance
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend
from extmem_storage.extras import require

if TYPE_CHECKING:
    from distributed import Client, Future

_MOST_LOSSES = 3  # of one share's workers, after which the query is taken to be their death
_FETCH_SECONDS = 60
_LARGE_ORDER = 8 << 20


class _Stream:
    def __init__(self, worker: str, order: Order, weight: float) -> None:
        self.key, self.worker, self.order, self.weight = os.urandom(8).hex(), worker, order, weight
        self.items, self.held, self.place = deque[bytes](), 0, Place()
        self.task: Future[Reply | None] | None = None
        self.needs_order, self.is_done, self.progress, self.losses = True, False, 0.0, 0
        self.error: BaseException | None = None


class Call:
    """What the workers read counts for the thread that takes their items."""

    def __init__(self, client: "Client", snapshot: Snapshot, advance: Advance | None) -> None:
        self._client, self._snapshot, self._advance = client, snapshot, advance
        self._streams: list[_Stream] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """A generator that is dropped may end here in Dask's own thread, which must not wait."""
        client, unfinished = self._client, [own for own in self._streams if not own.is_done]
        if not unfinished or client.status != "running" or client.asynchronous:
            return
        self._advance = None
        with suppress(Exception):  # the cluster may be what failed; its jobs then end by themselves
            alive = list({own.worker for own in unfinished} & client.nthreads().keys())
            keys = [own.key for own in unfinished]
            client.run(cancel, keys, workers=alive, on_error="ignore") if alive else None
            self._streams = [own for own in unfinished if own.worker in alive]
            while kind is not KeyboardInterrupt and not all(own.is_done for own in self._streams):
                for own in self._streams:  # only their last reads are wanted
                    own.items.clear()
                    own.held, own.losses = 0, _MOST_LOSSES
                self._wait()

    def stream(
        self, worker: str, question: bytes, share: Share, weight: float = 1
    ) -> Iterator[Any]:
        """The work starts at once."""
        order = Order(share, question, self._advance is not None, self._snapshot.pager.watch())
        self._streams.append(stream := _Stream(worker, order, weight))
        self._ask(stream)
        return self._items(stream)

    def _items(self, stream: _Stream) -> Iterator[Any]:
        while stream.items or not stream.is_done:
            if stream.items:
                stream.held -= len(stream.items[0])
                yield pickle.loads(stream.items.popleft())
            else:
                spend(self._wait())
        if stream.error is not None:
            raise stream.error

    def _ask(self, stream: _Stream) -> None:
        order = stream.order if stream.needs_order else None
        with _allowing(len(stream.order.question) if order else 0):
            stream.task = self._client.submit(
                Collect(stream.key, stream.place, order),
                key=f"extmem-{os.urandom(8).hex()}",
                workers=[stream.worker],
                allow_other_workers=True,
            )

    def _wait(self) -> int:
        """For the next replies. It returns the pages that they have read."""
        for stream in self._streams:
            if stream.task is None and not stream.is_done and stream.held < MOST_HELD:
                self._ask(stream)
        asked = {stream.task: stream for stream in self._streams if stream.task is not None}
        client = self._client
        try:
            with client.as_current():
                require("distributed", "dask").wait([*asked], POLL_SECONDS, "FIRST_COMPLETED")
            done = [task for task in asked if task.done()]
            replies = client.sync(
                lambda: client.gather(done, asynchronous=True), callback_timeout=_FETCH_SECONDS
            )
        except TimeoutError:
            self._replace_lost_workers()
            return 0
        pages = sum(map(self._take, map(asked.__getitem__, done), replies))
        if self._advance is not None:
            is_all = all(own.is_done and own.error is None for own in self._streams)
            self._advance(1 if is_all else sum(own.progress * own.weight for own in self._streams))
        return pages

    def _take(self, stream: _Stream, reply: Reply | None) -> int:
        stream.task, stream.needs_order = None, reply is None
        if reply is None:
            self._replace_lost_workers()
            return 0
        stream.worker, stream.place, stream.is_done = reply.worker, reply.place, reply.is_last
        stream.items += reply.items
        stream.held += sum(map(len, reply.items))
        stream.error, stream.progress = reply.error, max(stream.progress, reply.progress)
        accesses = [own._replace(segment=self._places[file]) for file, own in reply.accesses]
        self._snapshot.pager.credit(reply.reads, accesses)
        for way in reply.ways.items():
            note_way(*way)
        return reply.reads.pages

    def _replace_lost_workers(self) -> None:
        """Dask moves a dead worker's task, unless no worker was left at that time."""
        alive = self._client.nthreads()
        for stream in self._streams:
            if stream.worker not in alive and not stream.is_done:
                if stream.losses == _MOST_LOSSES:
                    raise ClusterError(
                        f"{self._snapshot.path}: one worker after another died on the same share "
                        "of it; see their logs, and give them more memory or a smaller cache"
                    )
                busy = [own.worker for own in self._streams if not own.is_done]
                stream.worker = min(workers_of(self._client), key=busy.count)
                stream.task, stream.needs_order, stream.losses = None, True, stream.losses + 1

    @cached_property
    def _places(self) -> dict[str, int]:
        return {segment.file.name: segment.place for segment in self._snapshot.sealed.stored}


def _allowing(size: int) -> Any:
    """Dask warns of a large task, but a benchmark's windows have to reach each worker somehow."""
    limit = {"distributed.admin.large-graph-warning-threshold": 2 * size}
    return require("dask", "dask").config.set(limit) if size > _LARGE_ORDER else nullcontext()
