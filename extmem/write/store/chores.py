"""A job that runs on a thread of its own whenever it is woken.

Each step of `wake` and `wait` is atomic, so Ctrl-C in either leaves nothing stuck.
"""

import atexit
import os
import time
import warnings
from _thread import allocate_lock, start_new_thread
from collections.abc import Callable
from weakref import WeakValueDictionary

from extmem._util.workers import this_thread
from extmem.errors import CorruptIndexError, StorageError

POLL_SECONDS = 0.001
_NOTHING_IS_LOST = "every write is stored, and the next writer tries again"
_is_exiting = False


class Chore:
    def __init__(self, name: str, job: Callable[[], None]) -> None:
        self.failure: BaseException | None = None
        """What the job last raised. Whoever reports it clears it."""
        self._name, self._job, self._process = name, job, os.getpid()
        self._is_wanted, self._running = False, allocate_lock()
        _chores[id(self)] = self

    @property
    def is_busy(self) -> bool:
        """A forked child has none of its parent's threads."""
        return (self._is_wanted or self._running.locked()) and self._process == os.getpid()

    @property
    def is_running(self) -> bool:
        """It can be busy and not running for good, if whoever woke it was interrupted."""
        return self._running.locked() and self._process == os.getpid()

    def wake(self) -> None:
        """Have the job start once more. The caller must hold nothing that the job needs."""
        self._is_wanted = True
        self._start()

    def wait(self) -> None:
        while self.is_busy:
            self._start()  # in case the waker was interrupted
            time.sleep(POLL_SECONDS)

    def take_failure(self, outcome: str = _NOTHING_IS_LOST) -> Exception | None:
        """The error by which to report the job's failure, if it has failed in this process."""
        error, self.failure = self.failure, None
        if error is None or self._process != os.getpid():
            return None
        kind = CorruptIndexError if isinstance(error, CorruptIndexError) else StorageError
        cause = str(error) or repr(error)
        failure = kind(f"{cause} (that stopped a {self._name} in the background; {outcome})")
        failure.__cause__ = error
        return failure

    def _start(self) -> None:
        if self._is_wanted and not self._running.locked():
            try:
                if not _is_exiting:
                    start_new_thread(self._serve_in_background, ())
                    return
            except RuntimeError:  # the system has no thread to spare
                pass
            self._serve()

    def _serve_in_background(self) -> None:
        this_thread.is_ours = True
        self._serve()

    def _serve(self) -> None:
        while self._is_wanted and self._running.acquire(blocking=False):
            try:
                self._is_wanted = False
                self._job()
            except Exception as error:
                self.failure = error
            finally:
                self._running.release()


_chores: WeakValueDictionary[int, Chore] = WeakValueDictionary()


@atexit.register
def _finish_all() -> None:
    """From now on a job runs in the thread that wakes it, since any other would be cut off."""
    global _is_exiting
    _is_exiting = True
    while busy := [c for c in (held() for held in _chores.valuerefs()) if c and c.is_busy]:
        busy[0].wait()
    for chore in list(_chores.values()):
        if failure := chore.take_failure():
            warnings.warn(str(failure), RuntimeWarning, stacklevel=1)
