"""What a worker keeps open between queries. It opens only the indexes that its shares lie in."""

import pickle
import threading
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.index_opener import reopen_index
from extmem.snapshot.location import Location
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.union_opener import new_pager, united
from extmem_storage._cache import PageCache
from extmem_storage.backends.common_options import CommonOptions
from extmem_storage.scheduler import T

# Each of these holds a cache.
_MOST_INDEXES = _MOST_COLD_CACHES = 2
_MOST_SHARES = 8


class Share(NamedTuple):
    name: bytes  # the same for all shares of one snapshot
    path: str
    members: dict[int, bytes]  # the address of each that it needs, by its number
    first: int  # the id that the first of those starts with
    segments: tuple[int | None, int | None]  # a slice of theirs


class OpenIndex:
    def __init__(self) -> None:
        self._members: dict[int, Snapshot] = {}
        self._shares: dict[object, Snapshot] = {}
        self._cold_caches: dict[object, PageCache] = {}
        self._lock = threading.Lock()

    def snapshot(self, share: Share) -> Snapshot:
        with self._lock:
            if (key := (*share.members, share.segments)) not in self._shares:
                self._shares = _latest(self._shares, _MOST_SHARES) | {key: self._opened(share)}
            return self._shares[key]

    def cold_cache(self, name: object, capacity: int) -> PageCache:
        """It lasts through all the queries of one measurement."""
        with self._lock:
            if name not in self._cold_caches:
                kept = _latest(self._cold_caches, _MOST_COLD_CACHES)
                self._cold_caches = kept | {name: PageCache(capacity)}
            return self._cold_caches[name]

    def _opened(self, share: Share) -> Snapshot:
        for number in sorted(share.members.keys() - self._members.keys()):
            location, cache_bytes, *state = pickle.loads(share.members[number])
            if not self._members:
                self._pager = new_pager(cache_bytes, share.path)
                self._options = CommonOptions(location.options)
            location = location._replace(options=self._options)
            self._members[number] = reopen_index(location, cache_bytes, *state, pager=self._pager)
        members = [self._members[number] for number in share.members]
        whole = united(Location((), {}, members=()), share.path, members, share.first)
        starting = whole.in_order[slice(*share.segments)]
        # An index's tails go with its last segment, so that they come after all else of it.
        own, ends = set(starting), accumulate(len(member.in_order) for member in members)
        lasts = {
            first: whole.in_order[end - 1]
            for (first, _), end in zip(whole.members, ends, strict=True)
        }
        tails: list[AnySegment] = [
            segment
            for segment in whole.sealed.grown.segments
            if lasts[whole.member_of(segment.documents.first.id).first] in own
        ]
        return whole.but(starting=starting, searched=[*starting, *tails])


@lru_cache(maxsize=_MOST_INDEXES)
def kept_open(name: bytes) -> OpenIndex:
    return OpenIndex()


def _latest(kept: dict[object, T], most: int) -> dict[object, T]:
    """With room for one more."""
    return dict([*kept.items()][1 - most :])
