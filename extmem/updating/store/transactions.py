"""The `with` statements in which a thread has a store's turn."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

from extmem.errors import UsageError
from extmem.interrupts import Watched
from extmem.updating.store.turns import Block

if TYPE_CHECKING:
    from extmem.updating.store.writer import StoreWriter


class Turn(Watched):
    """`check` is called while it waits. Unless it `settles`, the state may not be touched."""

    _for_user = False

    def __init__(
        self, writer: "StoreWriter", check: Callable[[], None] | None = None, settles: bool = True
    ) -> None:
        self._writer, self._check, self._settles = writer, check, settles
        self._block: Block | None = None

    def __enter__(self) -> None:
        if self._block is not None and not self._block.is_over:
            raise UsageError("this transaction has begun already; call transaction() again")
        block = self._block = Block(self._statement())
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

    def __init__(self, writer: "StoreWriter", for_user: bool = False) -> None:
        super().__init__(writer)
        self._for_user = for_user

    def __enter__(self) -> None:
        self._writer.before_a_write()
        super().__enter__()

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
