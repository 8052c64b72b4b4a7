"""Build on a Dask cluster whose workers share the index's file system.

The input is cut into shares of about a segment each, and a task builds a share. If the files are
small enough, a share is some of them, and its worker does the reading. It numbers its documents
from 0, and the manifest moves them up. Otherwise the driver reads, and can cut anywhere.
"""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem.cluster import build_tasks as tasks
from extmem.cluster.build_plan import Plan, plan_for, shares_of
from extmem.cluster.client import POLL_SECONDS, cluster_errors, workers_of
from extmem.errors import ClusterError
from extmem.format.manifest import SegmentEntry
from extmem.ingest.file_finder import Found
from extmem.ingest.files import Excerpt
from extmem.ingest.share_file import write_share
from extmem.write.build import Work
from extmem.write.segment_writer import Checkpoint
from extmem_storage.extras import require
from extmem_storage.sizes import format_size
from extmem_storage.traffic import credit

if TYPE_CHECKING:
    from distributed import Client, Future

# Dask's nanny kills a worker at this share of its memory limit, unless it is set otherwise.
_TERMINATE = 0.95


class _Task(NamedTuple):
    future: "Future[Any]"
    share: str
    about: Any  # what its maker needs once it is done


class ClusterBuild:
    """A `Builder`, for one build."""

    def __init__(self, client: "Client", on_note: Callable[[str], object]) -> None:
        self._client, self._on_note = client, on_note
        self._tasks, self._checked = deque[_Task](), set[str]()
        self._shares_built, self._said = 0, set[str]()

    def __call__(self, work: Work) -> Generator[Checkpoint, None, None]:
        """It gives the segments in the order of the input."""
        self._work, self._directory = work, os.path.abspath(work.path)
        with cluster_errors(self._client):
            plan = plan_for(work, workers := len(workers_of(self._client)))
            if plan.shares is None and work.options.spread:
                self._note("spread", "--spread had no effect: the size of the input was not known")
            self._mind_idle_workers(plan.shares or workers, workers)
            if plan.by_files:
                yield from self._by_files(plan)
            yield from self._by_pieces(plan)
            self._mind_idle_workers(self._shares_built, workers)

    def _by_files(self, plan: Plan) -> Iterator[Checkpoint]:
        """It ends early if two shares have a name in common, since only the driver can tell."""
        work, sources, done = self._work, self._work.sources, 0

        def submitted(files: list[Found]) -> _Task:
            tasks.write_files(share := tasks.new_share_file(self._directory), files)
            return self._submit(tasks.build_files, share, about=files)

        def report() -> None:
            now = done + sum(tasks.bytes_done(task.share) for task in self._tasks)
            work.progress(now, work.total)

        with closing(
            self._run(map(submitted, shares_of(sources.found(), plan.size)), report)
        ) as run:
            for task, built, read, is_last in run:
                if any(map(sources.names.has_any, tasks.names_in(read.names))):
                    sources.put_back([file for own in self._tasks for file in own.about])
                    return self._note(
                        "repeated",
                        f"a name in {task.about[0].name} or after it repeats one of an earlier "
                        "file, so the driver read the input from there on",
                    )
                deque(map(sources.names.claim_if_new, tasks.names_in(read.names)), maxlen=0)
                os.unlink(read.names)
                first, done = sources.documents_given, done + tasks.bytes_in(task.about)
                for record in read.records:
                    work.keep(record._replace(ids=[first + bound for bound in record.ids]))
                sources.reading.absorb(read.findings)
                sources.pass_over(tasks.bytes_in(task.about))
                sources.renamed += read.renamed
                sources.documents_given += read.receipt.document
                work.feed.not_utf8.update(first + document for document in built.not_utf8)
                work.feed.go_on_from(receipt := read.receipt.apart(first))
                moved = [entry.moved(first) for entry in built.segments]
                yield Checkpoint(self._taken(moved, is_last), receipt)

    def _by_pieces(self, plan: Plan) -> Iterator[Checkpoint]:
        feed, excerpts = self._work.feed, list[Excerpt]()

        def submitted() -> Iterator[_Task]:
            while feed.peek():
                share, start = tasks.new_share_file(self._directory), feed.bytes_taken
                write_share(share, feed, plan.size)
                about = feed.receipt, feed.bytes_taken
                yield self._submit(tasks.build_pieces, share, feed.bytes_taken - start, about=about)

        with closing(self._run(submitted(), lambda: None)) as run:
            for task, built, _, is_last in run:
                excerpts += built.excerpts
                feed.not_utf8 |= built.not_utf8
                yield Checkpoint(self._taken(built.segments, is_last), task.about[0])
                self._work.report(task.about[1])
        for excerpt in excerpts:
            excerpt.confirm()

    def _run(
        self, new: Iterator[_Task], report: Callable[[], None]
    ) -> Generator[tuple[_Task, tasks.Built, Any, bool], None, None]:
        """Each task with its result, in order, and whether it is the last."""
        client, queue, has_more = self._client, self._tasks, True
        try:
            while queue or has_more:
                workers, busy = self._workers(), [t.future for t in queue if not t.future.done()]
                if (
                    has_more
                    and len(busy) <= workers
                    and not (len(queue) > 1 and queue[0].future.done())
                ):
                    # The share that has to wait is what makes an adaptive cluster grow.
                    queue += (following := [*filter(None, [next(new, None)])])
                    has_more = bool(following)
                elif queue[0].future.done():
                    built, read = queue[0].future.result()
                    credit(built.io)
                    yield queue[0], built, read, len(queue) == 1
                    os.unlink(queue.popleft().share)
                else:
                    with client.as_current(), suppress(TimeoutError):  # workers come and go
                        require("distributed", "dask").wait(busy, POLL_SECONDS, "FIRST_COMPLETED")
                    report()
        finally:
            for task in queue:
                with suppress(OSError):
                    os.unlink(task.share)  # a task that is running sees this, and stops
            with suppress(Exception):  # the connection may be what failed
                client.cancel([task.future for task in queue])
            queue.clear()

    def _submit(self, call: Callable[..., Any], share: str, *arguments: int, about: Any) -> _Task:
        """The task names no worker: one tied to a worker that has died may never run again."""
        options, key = self._work.options._asdict(), f"extmem-{os.path.basename(share)}"
        return _Task(self._client.submit(call, share, *arguments, options, key=key), share, about)

    def _taken(self, segments: list[SegmentEntry], is_last: bool) -> list[SegmentEntry]:
        """A share is as much as a budget or a worker takes, so no later update merges it."""
        self._shares_built += 1
        return segments if is_last else [entry._replace(full=1) for entry in segments]

    def _workers(self) -> int:
        """A worker that passes its limit is killed, and so is each that then gets its task."""
        workers, budget = set(workers_of(self._client)), self._work.options.memory
        new, self._checked = workers - self._checked, workers
        known = self._client.scheduler_info(n_workers=-1)["workers"] if new else {}
        for address in sorted(new & known.keys()):
            if 0 < _TERMINATE * (limit := known[address].get("memory_limit") or 0) < budget:
                raise ClusterError(
                    f"{address}: this worker's memory limit is {format_size(int(limit))}, too "
                    f"little for a build that may take {format_size(budget)}; lower --memory, or "
                    "start it with a larger --memory-limit"
                )
        return len(workers)

    def _mind_idle_workers(self, shares: int, workers: int) -> None:
        if 0 < shares < workers:
            remedy = (
                "the input has too few files, or is too small, to give each a share"
                if self._work.options.spread
                else "--spread gives each a share, at the price of more segments"
            )
            self._note("idle", f"{workers - shares} of the {workers} workers stand idle; {remedy}")

    def _note(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._work.sources.reading.note(subject, message)
            self._on_note(message)
