"""Range: count the phrases in a block of RevTrie pages that precede one in a block of LZTrie pages.

Each phrase is a point. Its column is its RevTrie page, and its row is the next phrase's LZTrie page
(RL). The columns are cut into bands, and each band's rows into tiles of equal size. A tile carries
the counts of everything above it and to its left, so a corner of a rectangle needs one tile. The
tiles' first rows are resident, so all four are fetched in one round.
"""

from array import array
from bisect import bisect_right
from math import isqrt
from typing import NamedTuple

from extmem.kinds.lz78.pages._range import BandWriter, count_in_tile
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Pages

# A corner decodes half a tile on average; a tile spends 4 bytes a column on its counts.
_TILE_BYTES = 4096


class Corner(NamedTuple):
    sign: int
    page_id: int
    offset: int
    rows: int
    columns: int


class Range:
    def __init__(self, parts: StoredParts, rows: int) -> None:
        self._extent = parts.extents["range"]
        self._tiles = parts.resident.cast("range", "Q")  # band * rows + first row
        self._rows = rows
        self._tiles_a_page, self._tile_size, self._width = _tiling(self._extent.payload_size, rows)

    def corners(self, rows: range, columns: range) -> list[Corner]:
        """Where the count of this rectangle is to be read. It counts pages from 0."""
        return [
            self._corner(row_sign * column_sign, row, column)
            for row_sign, row in ((-1, rows.start), (1, rows.stop))
            for column_sign, column in ((-1, columns.start), (1, columns.stop))
            if row and column
        ]

    def count(self, corners: list[Corner], pages: Pages) -> int:
        total = 0
        for sign, page_id, offset, rows, columns in corners:
            tile = memoryview(pages[page_id])[offset : offset + self._tile_size]
            total += sign * count_in_tile(tile, self._width, rows, columns)
        return total

    def _corner(self, sign: int, row: int, column: int) -> Corner:
        band = (column - 1) // self._width
        key = band * self._rows + row
        tile = bisect_right(self._tiles, key - 1) - 1
        if tile < 0:
            raise self._extent.damaged("lacks a tile")
        page, place = divmod(tile, self._tiles_a_page)
        return Corner(
            sign,
            self._extent.first_page + page,
            place * self._tile_size,
            key - self._tiles[tile],
            column - band * self._width,
        )


class RangeWriter:
    """Takes the columns as the RevTrie is written, and keeps its own pages until that is done."""

    def __init__(self, parts: NewParts, rows: int) -> None:
        self._parts = parts
        self._rows = rows
        self._tiles_a_page, self._tile_size, self._width = _tiling(parts.pages.payload_size, rows)
        self._bands = BandWriter(rows, self._width, self._tile_size)
        self._band = 0
        self._columns: list[bytes] = []
        self._keys = array("Q")
        self._tiles = parts.scratch.file()

    def add_column(self, next_pages: bytes) -> None:
        self._columns.append(next_pages)
        if len(self._columns) == self._width:
            self._end_band()

    def finish(self) -> None:
        if self._columns:
            self._end_band()
        for payload in self._tiles.chunks(self._tiles_a_page * self._tile_size):
            self._parts.pages.add_page(payload)
        self._parts.pages.end_component("range")
        self._parts.resident["range"] = self._keys.tobytes()
        self._tiles.close()

    def _end_band(self) -> None:
        for first_row, tile in self._bands.write(self._columns):
            self._keys.append(self._band * self._rows + first_row)
            self._tiles.append(tile)
        self._band += 1
        self._columns = []


def _tiling(payload_size: int, rows: int) -> tuple[int, int, int]:
    """The tiles in a page, the bytes in a tile, and the columns in a band."""
    tiles = max(1, round(payload_size / _TILE_BYTES))
    size = payload_size // tiles
    # The square root balances the counts kept by row against those kept by column. The cap makes
    # the fullest row fit a tile.
    return tiles, size, max(1, min(isqrt(rows), size // 32))
