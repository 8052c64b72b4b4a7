"""Threads for kernels that release the GIL. They share the build's memory, and so its budget.

`concurrent.futures` takes its locks in Python code, where Ctrl-C can leave one held and the pool
stuck for ever. Here the threads share only a queue and flags, and each step on those is atomic.
"""

from _thread import allocate_lock, start_new_thread
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from queue import SimpleQueue
from threading import local
from typing import Any, Generic, ParamSpec, TypeVar

from extmem._util.interrupts import Closing
from extmem_storage.traffic import in_force

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

# A thread that waits is woken at once. It also looks this often, in case its waker was interrupted.
_POLL_SECONDS = 0.05
_MOST_BEHIND = 2


class _ThisThread(local):
    is_ours = False
    """Whether the library started it. Other threads wait for it, so it must not wait for them."""


this_thread = _ThisThread()


class Task(Generic[T]):
    """A call that another thread makes."""

    def __init__(self, call: Callable[[], T]) -> None:
        self.is_done = False
        self._call: Callable[[], T] | None = call
        self._error: BaseException | None = None
        self._traffic = in_force.traffic  # its bytes count as its maker's
        self._gate = allocate_lock()
        self._gate.acquire()

    def run(self, cancelled: bool = False) -> None:
        call, self._call = self._call, None
        try:
            if cancelled or call is None:
                raise RuntimeError("the task was cancelled")
            in_force.traffic = self._traffic
            self._value = call()
        except BaseException as error:
            self._error = error
        self.is_done = True
        self._gate.release()

    def wait(self) -> None:
        while not self.wait_briefly():
            pass

    def wait_briefly(self) -> bool:
        """Say whether the task is done, after a short wait if it is not."""
        if not self.is_done and self._gate.acquire(timeout=_POLL_SECONDS):
            self._gate.release()
        return self.is_done

    def result(self) -> T:
        self.wait()
        if self._error is not None:
            raise self._error
        return self._value


class Workers(Closing):
    """A pool of `count` threads. With a count of 1, everything runs in the calling thread."""

    def __init__(self, count: int, threads: int | None = None) -> None:
        self.count = count
        self._most_threads, self._threads = threads or count, 0
        self._queue: SimpleQueue[Task[Any] | None] = SimpleQueue()
        self._running: set[Task[Any]] = set()
        self._closed = False
        self._lanes: list[Lane] = []

    def submit(self, call: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Task[T]:
        task = Task(partial(call, *args, **kwargs))
        if self.count == 1:
            task.run()
            task.result()
            return task
        self._queue.put(task)
        if self._threads < self._most_threads:
            self._threads += 1
            start_new_thread(self._serve, ())
        return task

    def map(
        self, call: Callable[[T], U], items: Iterable[T], share: Callable[[T], float] = lambda _: 0
    ) -> Iterator[U]:
        """Yield results in order, never more than two a worker ahead of the caller.

        `share` is the part of the memory that an item's task takes. Those under way add up to at
        most 1, unless one alone is more.
        """
        if self.count == 1:
            yield from map(call, items)
            return
        pending: deque[Task[U]] = deque()
        shares: deque[float] = deque()
        for item in items:
            shares.append(share(item))
            while pending and (len(pending) > 2 * self.count or sum(shares) > 1):
                yield pending.popleft().result()
                shares.popleft()
            pending.append(self.submit(call, item))
        while pending:
            yield pending.popleft().result()

    def lane(self) -> "Lane":
        return Lane(self.count, threads=1)

    def own_lane(self) -> "Lane":
        """A lane that needs no `with`, since it is closed with these workers."""
        self._lanes.append(self.lane())
        return self._lanes[-1]

    def close(self) -> None:
        """Cancel what has not begun, and wait for the rest: it may use files about to be closed."""
        self._closed = True
        for lane in self._lanes:
            lane.close()
        for _ in range(self._threads):
            self._queue.put(None)
        for task in list(self._running):
            task.wait()

    def _serve(self) -> None:
        this_thread.is_ours = True
        while (task := self._queue.get()) is not None:
            self._running.add(task)  # before the flag is read, so that `close` cannot miss it
            task.run(cancelled=self._closed)
            self._running.discard(task)
            del task


class Lane(Workers):
    """Calling it runs a task beside the caller, after the earlier ones and at most two behind."""

    def __init__(self, count: int, threads: int) -> None:
        super().__init__(count, threads)
        self._pending: deque[Task[object]] = deque()

    def __call__(self, call: Callable[..., object], *args: object) -> None:
        self._pending.append(self.submit(call, *args))
        if len(self._pending) > _MOST_BEHIND:
            self._pending.popleft().result()

    def _leave(self, error: BaseException | None) -> None:
        pending, self._pending = self._pending, deque()
        try:
            while pending and error is None:
                pending.popleft().result()
        finally:
            super()._leave(error)
