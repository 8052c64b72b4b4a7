"""Where pages are kept. The pager needs only this of a backend."""

from collections.abc import Sequence
from typing import Protocol


class PageFile(Protocol):
    """A write-once sequence of pages, each ending in its checksum."""

    name: str
    page_count: int

    def prefetch(self, numbers: Sequence[int]) -> None:
        """Start fetching pages that `read` is about to ask for."""

    def read(self, number: int) -> bytes:
        """Return a whole page, unchecked."""
