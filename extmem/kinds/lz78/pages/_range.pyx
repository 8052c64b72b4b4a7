"""Write and read the tiles of Range. `range.py` says what they are.

    u64 key | u32 rows | u32 points above it and left of its band | u8 order of the steps' code
    for each column of the band: its points above the tile
    for each row: its points left of the band
    for each cell that has points, row by row: the empty cells before it, in an exponential Golomb
        code; then its points, in a gamma code. A last step leads to the end of the last row.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint32_t, uint64_t

from array import array

from extmem.structures._bits cimport (
    SPARE_BYTES, BitWriter, View, bit_length, bit_writer, field, gamma_bits, low_bits, read_gamma,
    view_of, write_bits, write_gamma,
)

cdef enum:
    HEADER_BITS = 136
    LONGEST_STEP_BITS = 100


def count_in_tile(
    tile, uint64_t width, unsigned column_bits, unsigned row_bits, uint64_t rows, uint64_t columns
):
    """The points above this row of the tile and left of this column of its band."""
    cdef View view = view_of(tile)
    cdef uint64_t at, step, points, row = 0, column = 0, bit = HEADER_BITS
    cdef uint64_t own_rows = field(view, 64, 32), total = field(view, 96, 32)
    cdef unsigned order = field(view, 128, 5)
    rows = min(rows, own_rows, 8 * view.size)
    with nogil:
        for at in range(min(columns, 8 * view.size)):
            total += field(view, bit + at * column_bits, column_bits)
        bit += width * column_bits
        for at in range(rows):
            total += field(view, bit + at * row_bits, row_bits)
        bit += own_rows * row_bits
        while bit < 8 * view.size:
            step = read_gamma(view, &bit) - 1 << order
            column += step | field(view, bit, order)
            bit += order
            if column >= width:
                row, column = row + column // width, column % width
            if row >= rows:
                break
            points = read_gamma(view, &bit)
            total += points if column < columns else 0
            column += 1
    return total


def count_in_format_1_tile(tile, uint64_t width, uint64_t rows, uint64_t columns):
    """The same, for the tiles that the manual describes under format 1."""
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


cdef inline uint64_t step_bits(uint64_t step, unsigned order) noexcept nogil:
    return gamma_bits((step >> order) + 1) + order


cdef inline void write_step(BitWriter* writer, uint64_t step, unsigned order) noexcept nogil:
    write_gamma(writer, (step >> order) + 1)
    write_bits(writer, step & low_bits(order), order)


@cython.final
cdef class BandWriter:
    """Takes the bands from left to right."""

    cdef size_t rows, width, tile_size, band
    cdef unsigned column_bits, row_bits, order
    cdef uint32_t[::1] left_of_band  # by row
    # The band's points, as their columns, sorted by row; and where each row's end.
    cdef uint32_t[::1] points, ends
    cdef uint32_t[::1] above  # the points in the rows done, by column
    cdef uint64_t above_and_left

    def __cinit__(
        self, size_t rows, size_t width, unsigned column_bits, unsigned row_bits, size_t tile_size
    ):
        self.rows, self.width, self.tile_size = rows, width, tile_size
        self.column_bits, self.row_bits = column_bits, row_bits
        self.left_of_band = array("I", [0]) * rows

    def write(self, list columns):
        """Return a band's tiles. A column is its points' rows, as u32."""
        cdef size_t row = 0, stop
        cdef char* target
        self.sort_by_row(columns)
        self.above, self.above_and_left = array("I", [0]) * self.width, 0
        with nogil:
            self.choose_order()
        tiles = []
        while row < self.rows:
            tile = bytes(self.tile_size)
            tiles.append(tile)
            target = PyBytes_AS_STRING(tile)
            with nogil:
                stop = self.rows_that_fit(row)
                self.write_tile(target, row, stop)
            if stop == row:
                raise OverflowError("a row of Range does not fit a tile")
            row = stop
        self.band += 1
        return tiles

    cdef int sort_by_row(self, list columns) except -1:
        cdef const uint32_t[::1] rows = memoryview(b"".join(columns)).cast("I")
        cdef uint64_t[::1] sizes = array("Q", [len(column) // 4 for column in columns])
        cdef uint32_t[::1] ends = array("I", [0]) * (self.rows + 1)
        cdef uint32_t[::1] points = array("I", [0]) * rows.shape[0]
        cdef size_t point, row, number, first = 0
        with nogil:
            for point in range(<size_t>rows.shape[0]):
                ends[rows[point] + 1] += 1
            for row in range(self.rows):
                ends[row + 1] += ends[row]
            for number in range(<size_t>sizes.shape[0]):
                for point in range(first, first + sizes[number]):
                    points[ends[rows[point]]] = number
                    ends[rows[point]] += 1
                first += sizes[number]
        self.points, self.ends = points, ends
        return 0

    cdef inline size_t start_of(self, size_t row) noexcept nogil:
        return self.ends[row - 1] if row else 0

    cdef void choose_order(self) noexcept nogil:
        """Take the code that is about the shortest for the steps inside rows and between them."""
        cdef uint64_t[65] lengths
        cdef uint64_t row, point, cell, bits, least = -1, next_cell = 0
        cdef unsigned order, length
        for length in range(65):
            lengths[length] = 0
        for row in range(self.rows):
            for point in range(self.start_of(row), self.ends[row]):
                cell = row * self.width + self.points[point]
                lengths[bit_length(cell - next_cell)] += cell >= next_cell
                next_cell = cell + 1
        for order in range(min(2 * self.column_bits, 24u)):
            bits = 0
            for length in range(40):
                bits += lengths[length] * step_bits(<uint64_t>3 << length >> 2, order)
            if bits < least:
                least, self.order = bits, order

    cdef size_t rows_that_fit(self, size_t first) noexcept nogil:
        cdef uint64_t bits = HEADER_BITS + self.width * self.column_bits + LONGEST_STEP_BITS
        cdef uint64_t row, point, stop, cell, next_cell = first * self.width
        # A step must stay under 2**32, for its gamma code.
        cdef size_t last = min(self.rows, first + (<size_t>1 << 31) // self.width)
        for row in range(first, last):
            bits, point = bits + self.row_bits, self.start_of(row)
            while point < self.ends[row]:
                cell, stop = row * self.width + self.points[point], self.cell_end(row, point)
                bits += step_bits(cell - next_cell, self.order) + gamma_bits(stop - point)
                point, next_cell = stop, cell + 1
            if bits > 8 * (self.tile_size - SPARE_BYTES):
                return row
        return last

    cdef inline size_t cell_end(self, size_t row, size_t point) noexcept nogil:
        cdef size_t stop = point + 1
        while stop < self.ends[row] and self.points[stop] == self.points[point]:
            stop += 1
        return stop

    cdef void write_tile(self, char* target, size_t first, size_t last) noexcept nogil:
        cdef BitWriter writer = bit_writer(target, self.tile_size)
        cdef uint64_t row, point, stop, cell, column, next_cell = first * self.width
        write_bits(&writer, self.band * self.rows + first, 56)
        write_bits(&writer, 0, 8)
        write_bits(&writer, last - first, 32)
        write_bits(&writer, self.above_and_left, 32)
        write_bits(&writer, self.order, 8)
        for column in range(self.width):
            write_bits(&writer, self.above[column], self.column_bits)
        for row in range(first, last):
            write_bits(&writer, self.left_of_band[row], self.row_bits)
            self.above_and_left += self.left_of_band[row]
            self.left_of_band[row] += self.ends[row] - self.start_of(row)
        for row in range(first, last):
            point = self.start_of(row)
            while point < self.ends[row]:
                cell, stop = row * self.width + self.points[point], self.cell_end(row, point)
                write_step(&writer, cell - next_cell, self.order)
                write_gamma(&writer, stop - point)
                self.above[self.points[point]] += stop - point
                point, next_cell = stop, cell + 1
        write_step(&writer, last * self.width - next_cell, self.order)
