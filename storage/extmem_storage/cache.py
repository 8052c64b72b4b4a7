"""The least-recently-used cache of checked pages. It keeps *favoured* pages ahead of others.

Invariants:
1. A cached page has passed its checksum and never changes.
2. Once `add` returns, the cache holds at most `capacity` pages.
3. Evicting drops only the cache's reference: a search that holds a page keeps a valid page.
4. Every step is one atomic dictionary operation, so threads need no lock and a fork inherits none.
"""

from collections import OrderedDict
from collections.abc import Iterable

from extmem_storage.scheduler import Page

# Favoured pages may push out others only up to this share, since every search needs both kinds.
_MOST_FAVOURED = 0.75


class PageCache:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._ordinary: OrderedDict[int, Page] = OrderedDict()
        self._favoured: OrderedDict[int, Page] = OrderedDict()

    def __len__(self) -> int:
        return len(self._ordinary) + len(self._favoured)

    def find(self, page_ids: Iterable[int], found: dict[int, Page], favoured: bool) -> list[int]:
        """Put the cached pages into `found`, and return the ids of the others."""
        pages, missing = self._favoured if favoured else self._ordinary, []
        for page_id in page_ids:
            try:
                pages.move_to_end(page_id)
                found[page_id] = pages[page_id]
            except KeyError:
                missing.append(page_id)
        return missing

    def add(self, page_id: int, page: Page, favoured: bool) -> None:
        (self._favoured if favoured else self._ordinary)[page_id] = page
        try:
            while len(self) > self.capacity:
                crowding = len(self._favoured) > _MOST_FAVOURED * self.capacity
                (self._favoured if crowding else self._ordinary).popitem(last=False)
        except KeyError:  # another thread emptied it first
            pass
