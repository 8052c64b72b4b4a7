"""The rows of a segment whose documents have higher ids than it has stored.

That is so in a union, and in a segment that a cluster built before the ids ahead of it were known.
Everything else in a document table counts from the segment's first id.
"""

from array import array
from collections.abc import Callable, Sequence
from typing import Any

from extmem.format._moved import added
from extmem.structures.columns.starts import ID
from extmem_storage.scheduler import Search


class MovedRows:
    """It answers as the `Starts` or the `BTree` behind it does."""

    def __init__(self, stored: Any, shift: int) -> None:
        self._stored, self._shift = stored, shift

    def span(self, document: int, phase: str) -> Search[tuple[int, int] | None]:
        return self._stored.span(document - self._shift, phase)  # type: ignore[no-any-return]

    def leaf(self, column: int, key: int, phase: str) -> Search[memoryview]:
        cells = yield from self._stored.leaf(column, key - self._shift * (column == ID), phase)
        return added(cells, self._shift, ID, 3)

    def visit(
        self,
        column: int,
        keys: Sequence[int],
        visitor: Callable[[memoryview, int, int], object],
        phase: str,
    ) -> Search[None]:
        def moved(cells: memoryview, start: int, stop: int) -> None:
            visitor(added(cells, self._shift, ID, 3), start, stop)

        stored = self._as_stored(keys) if column == ID else keys
        yield from self._stored.visit(column, stored, moved, phase)

    def positions_taken(self, ids: Sequence[int]) -> Search[memoryview | None]:
        return self._stored.positions_taken(self._as_stored(ids))  # type: ignore[no-any-return]

    def _as_stored(self, ids: Sequence[int]) -> memoryview:
        packed = ids if isinstance(ids, memoryview | array) else array("q", ids)
        return added(packed, -self._shift, 0, 1).cast("B").cast("q")
