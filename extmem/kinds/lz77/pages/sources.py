"""The sources of the phrases, searched for those that cover an occurrence.

The thesis sorts them by start and skips nested ones by their depth. Here they are first sorted into
classes of similar length, a run of pages each. A source in a page is at most so long, so those that
cover a position are among a few neighbours, and a long pattern reads no page of short sources.

Resident for each page are the length of its longest source and the furthest end of any.
"""

from extmem.kinds.lz77.pages._copies import Copying
from extmem.kinds.lz77.pages.columns import START
from extmem.structures.parts import StoredParts
from extmem.structures.tables.table import PAGES_A_ROUND, Table
from extmem_storage.scheduler import Search


class Sources(Table):
    def __init__(self, parts: StoredParts) -> None:
        super().__init__(parts, "sources")
        self.reach = parts.resident.cast("sources_reach", "I")


class Copies:
    """The direct copies of some occurrences, which ascend, taken in batches that ascend."""

    def __init__(self, sources: Sources, phrases: Table, occurrences: bytes, length: int) -> None:
        self._sources, self._phrases = sources, phrases
        self._copying = Copying(sources.layout, sources.reach, occurrences, length)
        self._unread, self._step = self._copying.covering_pages(), 0

    @property
    def exhausted(self) -> bool:
        return not self._unread and not self._copying.pending

    def take(self, positions: int, first_pages: int, pages: int) -> Search[bytes]:
        copying, first_page = self._copying, self._sources.first_page
        if self._unread and not copying.pending:
            self._step = min(2 * self._step or first_pages, pages, PAGES_A_ROUND)
            numbers, self._unread = self._unread[: self._step], self._unread[self._step :]
            fetched = yield {"secondary": [first_page + number for number in numbers]}
            for number in numbers:
                copying.join(fetched[first_page + number], number)
            del fetched
            copying.place((yield from self._phrases.take(copying.phrases(), START, "secondary")))
        return copying.take(positions)
