"""The latest state of an index, for a reader that asks before each query."""

import os
import threading

from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot


class Follower:
    """Threads share one list of unsealed writes, so they read the log in turn."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._locks: dict[int, threading.RLock] = {}  # by process: a fork can leave one held
        self._is_reading = False

    def latest(self) -> Snapshot:
        lock = self._locks.get(os.getpid())
        with lock or self._locks.setdefault(os.getpid(), threading.RLock()):
            earlier, was_reading = self._snapshot, self._is_reading
            if was_reading:  # a signal handler or a fork has come in the middle of the log
                earlier = earlier.without_writes()
            try:
                self._is_reading = True
                latest = open_snapshot(earlier.sealed.location, earlier.sealed.cache_bytes, earlier)
                self._snapshot = latest
            finally:
                self._is_reading = False
        return latest
