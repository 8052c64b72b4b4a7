"""Context managers that hold even when their `__exit__` is itself interrupted.

Ctrl-C, or a signal handler's exception, can land on the first instruction of `__exit__`, before any
`try` there has begun. The traceback then keeps the context manager alive, so a finalizer would come
too late for a program that catches the exception and goes on.

A `with` statement keeps the `__exit__` that it looked up on its own stack, and drops it when it
ends, however it ends. So each look-up here makes a new callable that nothing else refers to, and
a weak reference to that callable tells exactly whether the statement is still running.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self
from weakref import ref


class _FreshExit:
    def __get__(self, manager: "Watched | None", owner: type["Watched"]) -> Callable[..., None]:
        if manager is None:  # `contextlib.ExitStack` looks in the class
            return _exit
        fresh = partial(_exit, manager)
        manager._latest_exit = ref(fresh)
        return fresh


def _exit(manager: "Watched", kind: object, error: BaseException | None, traceback: object) -> None:
    manager._leave(error)


class Watched:
    """A context manager that can tell when its `with` statement has ended."""

    _latest_exit: "ref[Any] | None" = None

    def _statement(self) -> object:
        """For `__enter__`: an object that lives as long as the statement, or else `self`."""
        return (self._latest_exit and self._latest_exit()) or self

    def _leave(self, error: BaseException | None) -> None:
        raise NotImplementedError

    if TYPE_CHECKING:

        def __exit__(self, *_: object) -> None: ...

    else:
        __exit__ = _FreshExit()


class Closing(Watched):
    """A context manager that is closed again if the first `close` was cut short or never began."""

    _second_try: "ref[Any] | None" = None

    def close(self) -> None:
        """It must be safe to repeat after any of its steps."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        if self._statement() is not self:  # no variable may hold it, since a traceback keeps those
            self._second_try = ref(self._statement(), lambda _: self._leave(None))
        return self

    def _leave(self, error: BaseException | None) -> None:
        self.close()
        self._second_try = None
