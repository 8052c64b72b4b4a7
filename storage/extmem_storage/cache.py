"""The least-recently-used cache of checked pages.

Invariants:
1. A cached page has passed its checksum and never changes.
2. Once `add` returns, the cache holds at most `capacity` pages.
3. Evicting drops only the cache's reference: a search that holds a page keeps a valid page.
4. Every step is one atomic dictionary operation, so threads need no lock and a fork inherits none.
"""

from collections import OrderedDict
from collections.abc import Iterable

from extmem_storage.scheduler import Page


class PageCache:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._pages: OrderedDict[int, Page] = OrderedDict()

    def __len__(self) -> int:
        return len(self._pages)

    def find(self, page_ids: Iterable[int], found: dict[int, Page]) -> list[int]:
        """Put the cached pages into `found`, and return the ids of the others."""
        pages, missing = self._pages, []
        for page_id in page_ids:
            try:
                pages.move_to_end(page_id)
                found[page_id] = pages[page_id]
            except KeyError:
                missing.append(page_id)
        return missing

    def add(self, page_id: int, page: Page) -> None:
        pages = self._pages
        pages[page_id] = page
        try:
            while len(pages) > self.capacity:
                pages.popitem(last=False)
        except KeyError:  # another thread emptied it first
            pass
