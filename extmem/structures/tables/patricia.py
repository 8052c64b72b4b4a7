"""A binary Patricia trie over sorted strings that are stored elsewhere.

It is a table with a row for each string. The first column is the number of bits that the string
shares with the one before, which is all that the trie's shape needs. With a `base`, the last is a
fingerprint. Each page's separator is resident: its first string, up to the bit that tells it from
the string before.

The search is a weak prefix search. If any string starts with the key, it gives exactly those.
Otherwise it may give others, all alike for the key's length, so one look at the text settles it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from extmem.structures.parts import StoredParts
from extmem.structures.tables._patricia import Trie
from extmem.structures.tables.table import Table
from extmem_storage.scheduler import Search


class Route(NamedTuple):
    """Where the rows that start with a key lie, as far as is known without reading a page."""

    key: tuple[bytes, int, int]  # bytes that end in eight spare ones, a first bit, and a length
    first: int
    last: int
    certain: bool  # that some row starts with the key


class Patricia(Table):
    def __init__(self, parts: StoredParts, name: str, base: int | None = None) -> None:
        super().__init__(parts, name)
        separators, size = parts.resident[f"{name}_separators"], 16 * self.extent.page_count
        self._trie = Trie(self.layout, separators[:size], separators[size:], base)

    def route(self, *key: *tuple[bytes, int, int]) -> Route:
        return Route(key, *self._trie.route(*key))

    def rows_around(self, route: Route) -> range:
        return range(self.first_rows[route.first], self.first_rows[route.last + 1])

    def find(self, routes: Sequence[Route], phase: str) -> Search[list[range]]:
        """The rows for each key, in one round."""
        if not routes:
            return []
        trie, base = self._trie, self.first_page
        pages = yield {phase: sorted({base + number for route in routes for number in route[1:3]})}
        found = []
        for key, first, last, certain in routes:
            if not certain:
                found.append(trie.descend(pages[base + first], first, *key))
                continue
            start = self.first_rows[first]
            if first < last:
                start = trie.first_row(pages[base + first], first, key[2])
            found.append(range(start, trie.stop_row(pages[base + last], last, key[2])))
        return found
