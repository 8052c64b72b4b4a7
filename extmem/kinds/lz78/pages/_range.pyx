"""Write and read the tiles of Range. `range.py` says what they are.

    u32 for each c in 0..width: the points above the tile and left of its column c
    for each row, in Elias gamma codes:
        1 + its points left of the band
        for each cell that has points: the step from the cell before, and its points
        the step that leaves the band
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from array import array

from extmem.structures._bits cimport (
    SPARE_BYTES, BitWriter, View, bit_writer, bits_written, field, gamma_bits, read_gamma, view_of,
    write_bits, write_gamma,
)


def count_in_tile(tile, uint64_t width, uint64_t rows, uint64_t columns):
    """The points above this row of the tile and left of this column of its band."""
    cdef View view = view_of(tile)
    cdef uint64_t column, points, bit = 32 * (width + 1), total = field(view, 32 * columns, 32)
    with nogil:
        for _ in range(min(rows, 8 * view.size)):
            total += read_gamma(view, &bit) - 1
            column = read_gamma(view, &bit)
            while column <= width:
                points = read_gamma(view, &bit)
                total += points if column <= columns else 0
                column += read_gamma(view, &bit)
    return total


@cython.final
cdef class BandWriter:
    """Takes the bands from left to right."""

    cdef size_t rows, width, tile_size
    cdef uint32_t[::1] left_of_band  # by row
    # The band's points, as their columns, sorted by row; and where each row's end.
    cdef uint8_t[::1] points
    cdef uint32_t[::1] ends
    cdef uint32_t[::1] above  # the points in the rows done: left of the band, then by column

    def __cinit__(self, size_t rows, size_t width, size_t tile_size):
        self.rows, self.width, self.tile_size = rows, width, tile_size
        self.left_of_band = array("I", [0]) * rows

    def write(self, list columns):
        """Return a band's tiles, each with its first row. A column is its points' rows, as u32."""
        cdef size_t row = 0
        cdef char* target
        self.sort_by_row(columns)
        self.above = array("I", [0]) * (self.width + 1)
        tiles = []
        while row < self.rows:
            tile = bytes(self.tile_size)
            tiles.append((row, tile))
            target = PyBytes_AS_STRING(tile)
            with nogil:
                row = self.write_tile(target, row)
        return tiles

    cdef int sort_by_row(self, list columns) except -1:
        cdef const uint32_t[::1] rows
        cdef uint32_t[::1] ends = array("I", [0]) * (self.rows + 2)
        cdef size_t point, row, column
        for column in range(<size_t>len(columns)):
            rows = memoryview(columns[column]).cast("I")
            for point in range(<size_t>len(rows)):
                ends[rows[point] + 1] += 1
        for row in range(self.rows + 1):
            ends[row + 1] += ends[row]
        self.points = bytearray(ends[self.rows + 1])
        for column in range(<size_t>len(columns)):
            rows = memoryview(columns[column]).cast("I")
            for point in range(<size_t>len(rows)):
                self.points[ends[rows[point]]] = column + 1
                ends[rows[point]] += 1
        self.ends = ends
        return 0

    cdef size_t write_tile(self, char* target, size_t row) except 0 nogil:
        """Write the rows that fit, and return the row after them."""
        cdef BitWriter writer = bit_writer(target, self.tile_size)
        cdef uint32_t[520] codes  # two for each of at most 255 cells, and two more
        cdef size_t code, count, bits, column, total = 0
        for column in range(self.width + 1):
            total += self.above[column]
            write_bits(&writer, total, 32)
        while row < self.rows:
            count, bits = self.encode(row, codes), 0
            for code in range(count):
                bits += gamma_bits(codes[code])
            if bits_written(&writer) + bits > 8 * (self.tile_size - SPARE_BYTES):
                break
            for code in range(count):
                write_gamma(&writer, codes[code])
            self.above[0] += self.left_of_band[row]
            column = 0
            for code in range(1, count - 1, 2):
                column += codes[code]
                self.above[column] += codes[code + 1]
                self.left_of_band[row] += codes[code + 1]
            row += 1
        return row

    cdef size_t encode(self, size_t row, uint32_t* codes) except 0 nogil:
        cdef size_t point, count = 1, column = 0
        codes[0] = self.left_of_band[row] + 1
        for point in range(self.ends[row - 1] if row else 0, self.ends[row]):
            if self.points[point] != column:
                codes[count], codes[count + 1] = self.points[point] - column, 0
                column = self.points[point]
                count += 2
            codes[count - 1] += 1
        codes[count] = self.width + 1 - column
        return count + 1
