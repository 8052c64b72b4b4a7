"""The indexes that a server offers, under names that tell nothing of where they are."""

import os
import threading
import time
from itertools import count

import extmem
from extmem import Index
from extmem.server.refusals import Refusal
from extmem_storage.errors import without_credentials
from extmem_storage.sizes import parse_size

# Asking a server for its latest state takes a round trip, and a local index only a `stat`.
_REMOTE_SECONDS, _FEW_INDEXES = 2, 16
# A request that shows its reads starts from an empty cache of its own: half the usual one, or this.
_LEAST_COLD_BYTES = 16 << 20


class Shelf:
    def __init__(self, paths: list[str], cache: str) -> None:
        self._followed: dict[str, _Followed] = {}
        for path in paths:
            place = without_credentials(path) if "://" in path else os.path.abspath(path)
            name = place.rstrip("/").rpartition("/")[2]
            choices = (name if n == 1 else f"{name}-{n}" for n in count(1))
            self._followed[next(c for c in choices if c not in self._followed)] = _Followed(
                path, cache
            )
        self.names = list(self._followed)
        self.is_local = not any("://" in path for path in paths)

    def latest(self, name: str | None) -> Index:
        """It stays as it is, so that the parts of one reply agree."""
        if (followed := self._followed.get(self.names[0] if name is None else name)) is None:
            message = f"there is no such index; there are {', '.join(self.names)}"
            raise Refusal(404, message, parameter="index")
        return followed.latest()


class _Followed:
    def __init__(self, path: str, cache: str) -> None:
        cold = max(parse_size(cache, "cache") // 2, _LEAST_COLD_BYTES)
        self._latest = extmem.open(path, cache, cold_cache=cold)
        is_slow = "://" in path or len(self._latest.info().get("indexes", ())) > _FEW_INDEXES
        self._due, self._pause = 0.0, _REMOTE_SECONDS * is_slow
        self._refreshing = threading.Lock()

    def latest(self) -> Index:
        with self._refreshing:  # those who wait here share the answer of the one who asks
            if time.monotonic() >= self._due:
                self._latest = self._latest.latest()
                self._due = time.monotonic() + self._pause
            return self._latest
