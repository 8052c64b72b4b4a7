"""`Index`: a snapshot to search."""

import threading
from typing import TYPE_CHECKING, Any

from extmem.errors import UsageError
from extmem.searchable import Searchable
from extmem.snapshot.follower import Follower
from extmem.snapshot.location import Location
from extmem.snapshot.opener import open_snapshot, reopen_snapshot
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from distributed import Client

    from extmem.ingest.summary import BuildSummary


class Index(Searchable):
    """An index as it was when it was opened. Get one from `extmem.open` or `extmem.build`.

    Threads can share it, and it survives a fork. It pickles as its path and generation, without
    any cluster.

    Attributes
    ----------
    path : str
        Its directory or URL. For a list of indexes, that of the first and how many follow.
    summary : BuildSummary or None
        What was done, if it came from a function that writes, such as `extmem.build`.

    Examples
    --------
    >>> with extmem.open("plays.idx") as index:
    ...     index.count("be")
    3
    """

    def __init__(
        self,
        snapshot: Snapshot,
        preload: bool = False,
        cold_bytes: int | None = None,
        client: "Client | None" = None,
    ) -> None:
        self._client, self._owns_client = client, False
        self.path, self._preload, self._cold_bytes = snapshot.path, preload, cold_bytes
        self._follower: Follower | None = None  # shared by all that `latest` has given
        self._has_own_writes = True  # unless a store has lent them, and goes on adding to them
        self.summary: BuildSummary | None = None
        self._open: Snapshot | None = self._prepared(snapshot)
        self._closed = False
        self._refreshing = threading.Lock()

    def refresh(self) -> bool:
        """Move on to the latest state of the index. Queries under way keep the old one.

        Returns
        -------
        bool
            Whether anything had changed.

        Raises
        ------
        NotAnIndexError
            If the index has been removed.

        Examples
        --------
        >>> _ = extmem.add("plays.idx", extmem.Document("lear", "Let it be so"))
        >>> plays.count("be"), plays.refresh(), plays.count("be")
        (3, True, 4)
        """
        with self._refreshing:
            old = self._snapshot
            earlier = old if self._has_own_writes else old.without_writes()
            new = open_snapshot(old.sealed.location, old.sealed.cache_bytes, earlier)
            self._open = self._prepared(new)
            self._has_own_writes = True
            if self._closed:  # another thread closed it meanwhile
                self._open = None
        return new is not old and new.address != old.address

    def latest(self) -> "Index":
        """Give the latest state as another `Index` with the same cache. This one stays as it is.

        It suits a server, whose requests must each see one state.

        Returns
        -------
        Index

        Raises
        ------
        NotAnIndexError
            If the index has been removed.

        Examples
        --------
        >>> _ = extmem.add("plays.idx", extmem.Document("lear", "Let it be so"))
        >>> plays.latest().count("be"), plays.count("be")
        (4, 3)
        """
        snapshot = self._snapshot
        self._follower = self._follower or Follower(snapshot.without_writes())
        index = Index(self._follower.latest(), self._preload, self._cold_bytes, self._client)
        index._has_own_writes, index._awaits_fields = False, self._awaits_fields
        index._follower = self._follower
        return index

    def close(self) -> None:
        """Give back the cache and the mappings, once the queries under way have ended.

        Examples
        --------
        >>> plays.close()
        >>> plays  # doctest: +ELLIPSIS
        <extmem.Index '...plays.idx', closed>
        """
        self._closed = True
        self._open = self._follower = None
        self._loans.clear()
        if self._owns_client and self._client is not None:
            self._client.close()

    def __repr__(self) -> str:
        return f"<extmem.Index {self.path!r}{'' if self._open else ', closed'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        location, *state = self._snapshot.address
        return Index._reopened, (tuple(location), *state[:-1], self._preload, state[-1])

    @classmethod
    def _reopened(
        cls,
        location: tuple[Any, ...],
        cache_bytes: int,
        identity: tuple[int, int],
        records: int,
        preload: bool = False,
        checksum: int | None = None,
    ) -> "Index":
        """Pickles name this, so its parameters must stay."""
        place = Location(*location)
        return cls(reopen_snapshot(place, cache_bytes, identity, records, checksum), preload)

    def _prepared(self, snapshot: Snapshot) -> Snapshot:
        if self._cold_bytes is not None:
            snapshot.pager.limit_cold_caches(self._cold_bytes)
        if self._preload:
            with snapshot.pager.unmeasured(capacity=1):
                reads = (s.preload(snapshot.request_pages) for s in snapshot.sealed.stored)
                snapshot.pager.run(snapshot.together(reads))
        if self._client is not None and snapshot.crew is None:
            from extmem.cluster.dask_crew import on_cluster

            return on_cluster(snapshot, self._client)
        return snapshot

    @property
    def _snapshot(self) -> Snapshot:
        snapshot = self._open
        if snapshot is None or self._closed:
            raise UsageError(f"{self.path}: the index is closed; open it again")
        return snapshot


def lent(snapshot: Snapshot) -> Index:
    """An `Index` over a snapshot whose unsealed writes belong to another."""
    index = Index(snapshot)
    index._has_own_writes = False
    return index
