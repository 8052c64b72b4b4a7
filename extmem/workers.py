"""Threads for kernels that release the GIL. They share the build's memory, and so its budget."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import ParamSpec, Self, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")


class Workers:
    """With a count of 1, everything runs in the calling thread."""

    def __init__(self, count: int, threads: int | None = None) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(threads or count, "extmem") if count > 1 else None

    def submit(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        if self._pool is not None:
            return self._pool.submit(task, *args, **kwargs)
        done: Future[T] = Future()
        done.set_result(task(*args, **kwargs))
        return done

    def map(self, task: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
        """Yield results in order, never more than one a worker ahead of the caller."""
        pending: deque[Future[U]] = deque()
        for item in items:
            pending.append(self.submit(task, item))
            if len(pending) > self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    @contextmanager
    def lane(self) -> Iterator[Callable[..., None]]:
        """Give a function that runs tasks in order, beside the caller and at most two behind it."""
        pending: deque[Future[object]] = deque()
        with Workers(self.count, threads=1) as one:

            def later(task: Callable[..., object], *args: object) -> None:
                pending.append(one.submit(task, *args))
                if len(pending) > 2:
                    pending.popleft().result()

            yield later
            for future in pending:
                future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
