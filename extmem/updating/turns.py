"""Threads take turns to write. No exception, wherever it lands, can leave a turn taken.

A turn belongs to a `with` statement, and is over when that is. Nothing has to be released: a thread
waits until every statement that came before its own is over.
"""

import threading
from contextlib import suppress
from weakref import ref

from extmem.format.log import Mark

# A thread that waits is woken at once. It also looks this often, in case its waker was interrupted.
_POLL_SECONDS = 0.05


class Block:
    """One `with` statement that writes: a transaction, or a single change."""

    def __init__(self, statement: object) -> None:
        self.thread = threading.get_ident()
        self.start = Mark()
        """The writes that were there when it began."""
        self.is_busy = True
        """Whether the store's own code is running, and not the body of a user's transaction."""
        self.is_kept = False
        """Whether it came to its end, so that its writes are to stay."""
        self.was_undone = False
        self._statement, self._ended, self._gate = ref(statement), False, threading.Lock()
        self._gate.acquire()

    @property
    def is_over(self) -> bool:
        return self._ended or self._statement() is None

    def end(self) -> None:
        if not self._ended:
            self._ended = True
            self._gate.release()

    def wait(self) -> None:
        while not self.is_over:
            if self._gate.acquire(timeout=_POLL_SECONDS):
                self._gate.release()


class Turns:
    """A queue of outermost blocks. Every step on it is one atomic operation of a list."""

    def __init__(self) -> None:
        self._queue: list[Block] = []

    @property
    def holder(self) -> Block | None:
        """The block whose turn it is."""
        for block in self._queue[:]:
            if not block.is_over:
                return block
            with suppress(ValueError):  # another thread removed it first
                self._queue.remove(block)
        return None

    @property
    def is_mine(self) -> bool:
        holder = self.holder
        return holder is not None and holder.thread == threading.get_ident()

    @property
    def has_me_busy(self) -> bool:
        """Whether this thread was waiting, or in the store's own code, when it was interrupted."""
        thread = threading.get_ident()
        return any(b.thread == thread and b.is_busy and not b.is_over for b in self._queue[:])

    def take(self, block: Block) -> None:
        self._queue.append(block)
        while (holder := self.holder) is not block and holder is not None:
            holder.wait()
