"""The `with` statements in which a thread has a store's turn."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, Protocol

from extmem._util.interrupts import Watched
from extmem.errors import UsageError
from extmem.write.store.turns import Block, async_generator


class Writer(Protocol):
    """What a `with` statement needs of the store's writer."""

    def begin(self, block: Block, settles: bool, check: Callable[[], None] | None) -> None: ...

    def finish(self, block: Block) -> None: ...

    def before_a_write(self) -> None: ...

    def after_a_write(self) -> None: ...


class Turn(Watched):
    """`check` is called while it waits. Unless it `settles`, the state may not be touched."""

    _for_user = False

    def __init__(
        self, writer: Writer, check: Callable[[], None] | None = None, settles: bool = True
    ) -> None:
        self._writer, self._check, self._settles = writer, check, settles
        self._block: Block | None = None

    def __enter__(self) -> None:
        self._begin(None)

    def _begin(self, generator: int | None) -> None:
        if self._block is not None and not self._block.is_over:
            raise UsageError("this transaction has begun already; call transaction() again")
        block = self._block = Block(self._statement())
        block.generator = generator
        try:
            self._writer.begin(block, self._settles, self._check)
            block.is_busy = not self._for_user
        except BaseException:
            block.end()
            raise

    def _leave(self, error: BaseException | None) -> None:
        block = self._block
        assert block is not None
        try:
            block.is_busy = True
            if error is None:
                self._writer.finish(block)
        finally:
            block.end()


class Transaction(Turn):
    """A turn in which the calling thread writes. One inside another is a part of that.

    `for_user` says that its body is the program's own code, which may begin further blocks.
    """

    def __init__(self, writer: Writer, for_user: bool = False) -> None:
        super().__init__(writer)
        self._for_user = for_user

    def __enter__(self) -> None:
        self._writer.before_a_write()
        generator = async_generator(sys._getframe(1)) if self._for_user else None
        self._begin(generator)

    def _leave(self, error: BaseException | None) -> None:
        super()._leave(error)
        self._writer.after_a_write()

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """As a decorator, it makes each call of the function a transaction."""
        from inspect import iscoroutinefunction

        @wraps(function)
        def in_transaction(*arguments: Any, **keywords: Any) -> Any:
            with Transaction(self._writer, self._for_user):
                return function(*arguments, **keywords)

        @wraps(function)
        async def awaited_in_transaction(*arguments: Any, **keywords: Any) -> Any:
            with Transaction(self._writer, self._for_user):
                return await function(*arguments, **keywords)

        return awaited_in_transaction if iscoroutinefunction(function) else in_transaction
