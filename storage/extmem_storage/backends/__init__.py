"""Where pages are kept. The pager needs only this of a backend."""

from collections.abc import Sequence
from typing import Protocol

from extmem_storage.scheduler import Page


class PageFile(Protocol):
    """A write-once sequence of pages, each ending in its checksum."""

    name: str
    page_count: int

    def prefetch(self, numbers: Sequence[int]) -> None:
        """Start fetching pages that `read` is about to ask for."""

    def read(self, numbers: Sequence[int]) -> Sequence[Page]:
        """Return whole pages, unchecked. The numbers ascend."""
