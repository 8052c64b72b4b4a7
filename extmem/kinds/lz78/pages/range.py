"""Range: count the phrases in a block of RevTrie pages that precede one in a block of LZTrie pages.

Each phrase is a point. Its column is its RevTrie page, and its row is the next phrase's LZTrie page
(RL). The columns are cut into bands, and each band's rows into tiles of equal size. A tile carries
the counts of everything above it and to its left, so a corner of a rectangle needs one tile.

A tile's *key* is its band times the number of rows, plus its first row. A *sheet* is a page of
tiles, or the pages of one large tile. Each sheet's first key is resident, so the four corners of a
rectangle take one round.
"""

from array import array
from bisect import bisect_left
from math import isqrt
from typing import NamedTuple

from extmem.kinds.lz78.pages._range import BandWriter, count_in_format_1_tile, count_in_tile
from extmem.kinds.lz78.pages.shape import Shape
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Pages

# A corner decodes half a tile on average.
_TILE_BYTES = 4096
# Each band spends a number on every row. With so many points a row, that is under 2 bits a point.
_POINTS_A_ROW = 8
# A band is sorted in memory, so only the rule above may make it larger than this.
_POINTS_A_BAND = 1 << 19


class Corner(NamedTuple):
    sign: int
    page_ids: range
    sheet: int
    key: int
    columns: int


class _Tiling(NamedTuple):
    width: int  # the columns in a band
    column_bits: int
    row_bits: int
    tile_size: int
    tiles_a_sheet: int
    pages_a_sheet: int

    @classmethod
    def of(cls, shape: Shape, width: int) -> "_Tiling":
        """A tile grows with the band, so that its columns' counts stay an eighth of it."""
        bits = shape.payload_size.bit_length(), shape.page_nodes.bit_length()
        size = max(min(_TILE_BYTES - 8, shape.payload_size), 64 + width * bits[0])
        tiles, pages = max(shape.payload_size // size, 1), -(-size // shape.payload_size)
        return cls(width, *bits, pages * shape.payload_size // tiles, tiles, pages)


class Range:
    def __init__(self, parts: StoredParts, shape: Shape, rows: int) -> None:
        self._extent, self._rows = parts.extents["range"], rows
        self._keys = parts.resident.cast("range", "Q")
        self._tiling = self._tiling_of(parts, shape)

    def corners(self, rows: range, columns: range) -> list[Corner]:
        """Where the count of this rectangle is to be read. It counts pages from 0."""
        return [
            self._corner(row_sign * column_sign, row, column)
            for row_sign, row in ((-1, rows.start), (1, rows.stop))
            for column_sign, column in ((-1, columns.start), (1, columns.stop))
            if row and column
        ]

    def count(self, corners: list[Corner], pages: Pages) -> int:
        return sum(corner.sign * self._count(corner, pages) for corner in corners)

    def _tiling_of(self, parts: StoredParts, shape: Shape) -> _Tiling:
        return _Tiling.of(shape, parts.facts.number("band_width", 1, 1 << 28))

    def _corner(self, sign: int, row: int, column: int) -> Corner:
        band = (column - 1) // self._tiling.width
        key = band * self._rows + row
        sheet = bisect_left(self._keys, key) - 1
        if sheet < 0 or not (page_ids := self._pages_of(sheet)):
            raise self._extent.damaged("lacks a tile")
        return Corner(sign, page_ids, sheet, key, column - band * self._tiling.width)

    def _pages_of(self, sheet: int) -> range:
        return self._extent.page_ids[sheet * self._tiling.pages_a_sheet :][
            : self._tiling.pages_a_sheet
        ]

    def _count(self, corner: Corner, pages: Pages) -> int:
        tiling, size = self._tiling, self._tiling.tile_size
        parts = [memoryview(pages[n])[: self._extent.payload_size] for n in corner.page_ids]
        sheet = parts[0] if len(parts) == 1 else memoryview(b"".join(parts))
        for at in range(0, size * tiling.tiles_a_sheet, size):
            rows = corner.key - int.from_bytes(sheet[at : at + 8], "little")
            if 0 < rows <= int.from_bytes(sheet[at + 8 : at + 12], "little"):
                return count_in_tile(sheet[at : at + size], *tiling[:3], rows, corner.columns)
        raise self._extent.damaged("lacks a tile")


class Format1Range(Range):
    """Its bands are narrow whatever the size, and every tile's key is resident."""

    def _tiling_of(self, parts: StoredParts, shape: Shape) -> _Tiling:
        tiles = max(1, round(shape.payload_size / _TILE_BYTES))
        size = shape.payload_size // tiles
        return _Tiling(max(1, min(isqrt(self._rows), size // 32)), 0, 0, size, tiles, 1)

    def _pages_of(self, sheet: int) -> range:
        return super()._pages_of(sheet // self._tiling.tiles_a_sheet)

    def _count(self, corner: Corner, pages: Pages) -> int:
        size = self._tiling.tile_size
        at = corner.sheet % self._tiling.tiles_a_sheet * size
        tile = memoryview(pages[corner.page_ids[0]])[at : at + size]
        rows = corner.key - self._keys[corner.sheet]
        return count_in_format_1_tile(tile, self._tiling.width, rows, corner.columns)


class RangeWriter:
    """Takes the columns as the RevTrie is written, and keeps its own pages until that is done."""

    def __init__(self, parts: NewParts, shape: Shape, phrases: int) -> None:
        self._parts, rows = parts, shape.pages
        points = max(phrases // rows, 1)  # in a row, and so about as many in a column
        width = max(min(2 * isqrt(rows), _POINTS_A_BAND // points), _POINTS_A_ROW * rows // points)
        self._tiling = _Tiling.of(shape, max(width, 1))
        self._bands = BandWriter(rows, *self._tiling[:4])
        self._columns: list[bytes] = []
        self._tiles = parts.scratch.file()

    def add_columns(self, columns: list[bytes]) -> None:
        for next_pages in columns:
            self._columns.append(next_pages)
            if len(self._columns) == self._tiling.width:
                self._end_band()

    def finish(self) -> None:
        parts, keys, size = self._parts, array("Q"), self._parts.pages.payload_size
        if self._columns:
            self._end_band()
        for sheet in self._tiles.chunks(self._tiling.tiles_a_sheet * self._tiling.tile_size):
            keys.frombytes(sheet[:8])
            parts.pages.add_pages(sheet[at : at + size] for at in range(0, len(sheet), size))
        parts.pages.end_component("range")
        parts.resident["range"], parts.facts["band_width"] = keys.tobytes(), self._tiling.width
        self._tiles.close()

    def _end_band(self) -> None:
        self._tiles.append(b"".join(self._bands.write(self._columns)))
        self._columns = []
