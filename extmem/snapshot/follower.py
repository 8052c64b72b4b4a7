"""The latest state of an index, for a reader that asks before each query."""

import os
import threading
from contextlib import suppress

from extmem.errors import CorruptIndexError
from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.witness import Witness


class Follower:
    """Threads share one list of unsealed writes, so they read the log in turn."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._locks: dict[int, threading.RLock] = {}  # by process: a fork can leave one held
        self._is_reading = False
        self._settled: tuple[Snapshot, list[Witness]] | None = None

    def latest(self) -> Snapshot:
        if (settled := self._settled) and all(map(Witness.holds, settled[1])):
            return settled[0]
        self._settled = None
        lock = self._locks.get(os.getpid())
        with lock or self._locks.setdefault(os.getpid(), threading.RLock()):
            earlier, was_reading = self._snapshot, self._is_reading
            if was_reading:  # a signal handler or a fork has come in the middle of the log
                earlier = earlier.without_writes()
            try:
                self._is_reading = True
                latest = open_snapshot(earlier.sealed.location, earlier.sealed.cache_bytes, earlier)
                self._snapshot = latest
                if latest is earlier:  # beside a busy writer, witnesses would not pay
                    self._settle(latest)
            finally:
                self._is_reading = False
        return latest

    def _settle(self, latest: Snapshot) -> None:
        with suppress(CorruptIndexError, OSError):  # a commit may just have removed the log
            witnesses = latest.witnesses()
            self._settled = (latest, witnesses) if witnesses else None
