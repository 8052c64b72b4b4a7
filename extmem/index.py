"""`Index`: a snapshot to search."""

import threading
from typing import TYPE_CHECKING, Any

from extmem.collection.opening import open_snapshot, reopen_snapshot
from extmem.collection.snapshot import Snapshot
from extmem.errors import UsageError
from extmem.searchable import Searchable

if TYPE_CHECKING:
    from extmem.ingest.summary import BuildSummary


class Index(Searchable):
    """An index as it was when it was opened. Get one from `extmem.open` or `extmem.build`.

    It can be shared by threads, survives a fork, and pickles as its path and generation.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.path = snapshot.path
        self.summary: BuildSummary | None = None
        """What was done, if this object came from `extmem.build` or `extmem.add`."""
        self._open: Snapshot | None = snapshot
        self._closed = False
        self._refreshing = threading.Lock()

    def refresh(self) -> bool:
        """Move on to the latest state, and say if it is new. Queries under way keep theirs."""
        with self._refreshing:
            old = self._snapshot
            self._open = new = open_snapshot(old.sealed.location, old.sealed.cache_bytes, old)
            if self._closed:  # another thread closed it meanwhile
                self._open = None
        return (new.manifest, new.mark) != (old.manifest, old.mark)

    def close(self) -> None:
        """Give back the cache and the mappings, once the queries under way have ended."""
        self._closed = True
        self._open = None

    def __repr__(self) -> str:
        return f"<extmem.Index {self.path!r}{'' if self._open else ', closed'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, self._snapshot.address

    @property
    def _snapshot(self) -> Snapshot:
        snapshot = self._open
        if snapshot is None or self._closed:
            raise UsageError(f"{self.path}: the index is closed; open it again")
        return snapshot


def _reopen(*address: Any) -> Index:
    return Index(reopen_snapshot(*address))
