"""Threads take turns to write. No exception, wherever it lands, can leave a turn taken.

A turn belongs to a `with` statement, and is over when that is. Nothing has to be released: a thread
waits until every statement that came before its own is over. A statement that runs in a task
belongs to that task, and the thread's other tasks can neither see its writes nor add to them.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from weakref import ref

from extmem.format.log import Mark
from extmem.write.store.job_locks import FileLock

# A thread that waits is woken at once. It also looks this often, in case its waker was interrupted.
_POLL_SECONDS = 0.05
_ASYNC_GENERATOR = 0x200  # among the flags of a code object


class Block:
    """One `with` statement that writes: a transaction, or a single change."""

    def __init__(self, statement: object) -> None:
        self.thread, self.task = threading.get_ident(), _current_task()
        self.generator: int | None = None
        """The id of an async generator's frame, if the statement is that generator's own."""
        self.start = Mark()
        """The writes that were there when it began."""
        self.is_busy = True
        """Whether the store's own code is running, and not the body of a user's transaction."""
        self.is_kept = False
        """Whether it came to its end, so that its writes are to stay."""
        self.was_undone = False
        self._statement, self._ended, self._gate = ref(statement), False, threading.Lock()
        self._gate.acquire()
        self._lock: FileLock | None = None

    @property
    def is_over(self) -> bool:
        return self._ended or self._statement() is None

    def hold(self, lock: FileLock) -> FileLock:
        """Have this lock released when the statement is over, even if `end` is never called."""
        self._lock, self._watch = lock, ref(self._statement(), lambda _: lock.close())
        return lock

    def end(self) -> None:
        if self._lock is not None:
            self._lock.close()
        if not self._ended:
            self._ended = True
            self._gate.release()

    def wait_briefly(self) -> None:
        if not self.is_over and self._gate.acquire(timeout=_POLL_SECONDS):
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
    def is_on_this_thread(self) -> bool:
        """Then waiting for the turn would never end."""
        holder = self.holder
        return holder is not None and holder.thread == threading.get_ident()

    @property
    def is_mine(self) -> bool:
        """A block that began outside any task owns those that its body runs."""
        holder = self.holder
        if holder is None or holder.thread != threading.get_ident():
            return False
        if holder.generator is not None and not _is_running(holder.generator):
            return False
        return holder.task is None or holder.task == _current_task()

    @property
    def has_me_busy(self) -> bool:
        """Whether this thread was waiting, or in the store's own code, when it was interrupted."""
        thread = threading.get_ident()
        return any(b.thread == thread and b.is_busy and not b.is_over for b in self._queue[:])

    def take(self, block: Block, check: Callable[[], None]) -> None:
        """Wait for this block's turn, unless `check` raises."""
        self._queue.append(block)
        while (holder := self.holder) is not block and holder is not None:
            check()
            holder.wait_briefly()


def _current_task() -> int | None:
    """An id, since a reference would keep a dropped task and its transaction alive."""
    for module in ("asyncio.tasks", "trio.lowlevel"):  # one that is not imported runs no task
        if find := getattr(sys.modules.get(module), "current_task", None):
            try:
                return None if (task := find()) is None else id(task)
            except RuntimeError:  # its loop is not running
                continue
    return None


def async_generator(frame: FrameType) -> int | None:
    """One that is dropped is closed only later, and would undo its task's writes until then.

    One that `contextlib` drives is a `with` statement's, whose body is meant to take part.
    """
    if not frame.f_code.co_flags & _ASYNC_GENERATOR:
        return None
    return (
        None if frame.f_back and frame.f_back.f_globals["__name__"] == "contextlib" else id(frame)
    )


def _is_running(frame_id: int) -> bool:
    frame: FrameType | None = sys._getframe()
    while frame is not None and id(frame) != frame_id:
        frame = frame.f_back
    return frame is not None
