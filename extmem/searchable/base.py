"""What every family of queries needs of its index."""

from abc import ABC, abstractmethod

from extmem.interrupts import Closing
from extmem.reading.snapshot import Snapshot
from extmem.searchable.arguments import located


class Opened(Closing, ABC):
    path: str

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def _snapshot(self) -> Snapshot:
        """A query asks once, since the next answer may be a later state."""

    @property
    def _located(self) -> Snapshot:
        return located(self._snapshot)
