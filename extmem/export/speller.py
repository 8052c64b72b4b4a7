"""What the formats that are text have in common: they spell documents, a passage at a time."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem.results.hits import Int64s
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.passages import Long, passages
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import damaged


class Spelled(NamedTuple):
    data: bytes
    ends: Sequence[int]  # of the records that end in it


class Speller(ABC):
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.notes = Counter[str]()
        """Each with the number of documents that it is about."""

    def spell(self, ids: Int64s) -> Iterator[Spelled]:
        """The records of all these fit in memory together. A long text comes in parts."""
        with self._snapshot.noticing_damage():
            for found in passages(self._snapshot, ids):
                if isinstance(found, Long):
                    segment = found.fragments[0].segment
                    (name,), (extras,) = self._described(segment, np.array([found.id]))
                    yield from self._long(found, name, extras)
                else:
                    described = self._described(found.segment, found.ids)
                    yield self._short(*described, found.text(), found.starts, found.sizes)

    @abstractmethod
    def _short(
        self, names: list[str], extras: list[bytes], text: bytes, starts: Int64s, sizes: Int64s
    ) -> Spelled:
        """The extras are JSON."""

    @abstractmethod
    def _long(self, document: Long, name: str, extras: bytes) -> Iterator[Spelled]: ...

    def _described(self, segment: AnySegment, ids: Int64s) -> tuple[list[str], list[bytes]]:
        table, run = segment.documents, self._snapshot.pager.run
        names, extras = [*run(table.names(ids.data)).values()], run(table.spelled(ids.data))
        if not len(names) == len(extras) == len(ids):
            raise damaged(self._snapshot.path, "the parts of a table have other documents")
        return names, extras
