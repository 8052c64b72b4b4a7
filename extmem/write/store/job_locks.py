"""The locks by which a store's threads and processes share out its work."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from weakref import WeakValueDictionary

from extmem._util.interrupts import Closing
from extmem.write.lock import Lock, flock

# A waiter sleeps a hundredth of the time that it has waited, within these bounds.
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.0002, 0.01


class FileLock(Lock, Closing):
    """Making one does nothing. Each is taken once, so a late `close` cannot free another's."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.path, self.thread = path, threading.get_ident()

    def try_to_take(self) -> bool:
        if not self._descriptors:
            try:
                self._open()
            except FileNotFoundError:
                with suppress(FileExistsError):
                    os.mkdir(os.path.dirname(self.path))
                self._open()
        if flock(self._descriptors[0]):
            self.is_held, _taken[self.path] = True, self
        return self.is_held

    def take(self, check: Callable[[], None]) -> None:
        """Wait for it, unless `check` raises.

        Whoever is next holds a second lock meanwhile. Without that, a holder who comes straight
        back would always be there before those who poll.
        """
        with FileLock(f"{self.path}.next") as place:
            place._poll(check)
            self._poll(check)

    def close(self) -> None:
        self.release()

    def _open(self) -> None:
        self._descriptors.append(os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666))

    def _poll(self, check: Callable[[], None]) -> None:
        start = time.monotonic()
        while not self.try_to_take():
            check()
            time.sleep(min(max((time.monotonic() - start) / 100, _SHORTEST_SLEEP), _LONGEST_SLEEP))


def is_held_by_this_thread(path: str) -> bool:
    """Then waiting for it would never end."""
    lock = _taken.get(path)
    return lock is not None and lock.is_held and lock.thread == threading.get_ident()


_taken: WeakValueDictionary[str, FileLock] = WeakValueDictionary()
