"""What the formats that are text have in common: they spell documents, a passage at a time."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem._util.workers import Workers
from extmem.results.hits import Int64s
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.passages import Long, Passage, passages
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged

_IDS_AT_ONCE = 4096


class Spelled(NamedTuple):
    data: bytes
    ends: Sequence[int]  # of the records that end in it


class Speller(ABC):
    def __init__(self, snapshot: Snapshot, jobs: int) -> None:
        self._snapshot, self._jobs = snapshot, jobs
        self.notes = Counter[str]()
        """Each with the number of documents that it is about."""

    def spell(self, chosen: Iterable[Int64s]) -> Iterator[Spelled]:
        snapshot = self._snapshot
        each = (found for ids in chosen for found in passages(snapshot, ids))
        with snapshot.noticing_damage(), Workers(self._jobs) as workers:
            for found, text in workers.map(_unpacked, each):
                if isinstance(found, Long):
                    segment = found.fragments[0].segment
                    (name,), (extras,) = self._described(segment, np.array([found.id]))
                    yield from self._long(found, name, extras)
                    continue
                table, start = found.segment.documents, 0
                for batch in snapshot.pager.run(table.batches(found.ids.data, _IDS_AT_ONCE)):
                    some = slice(start, start := start + len(batch))
                    described = self._described(found.segment, found.ids[some])
                    yield self._short(*described, text, found.starts[some], found.sizes[some])

    @abstractmethod
    def _short(
        self, names: list[str], extras: list[str], text: bytes, starts: Int64s, sizes: Int64s
    ) -> Spelled:
        """The extras are JSON."""

    @abstractmethod
    def _long(self, document: Long, name: str, extras: str) -> Iterator[Spelled]: ...

    def _described(self, segment: AnySegment, ids: Int64s) -> tuple[list[str], list[str]]:
        table, run = segment.documents, self._snapshot.pager.run
        names, extras = [*run(table.names(ids.data)).values()], run(table.spelled(ids.data))
        if not len(names) == len(extras) == len(ids):
            raise damaged(self._snapshot.path, "the parts of a table have other documents")
        return names, extras


def _unpacked(found: Passage | Long) -> tuple[Passage | Long, bytes]:
    return found, found.text() if isinstance(found, Passage) else b""
