"""Find the blocks that hold some ascending keys, and take those keys' entries out of them.

A B-tree has a row for each block: its first key, its place in the stream, and perhaps more.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int64_t, uint64_t

from extmem.structures._bits cimport View, view_of
from extmem.structures.columns._block cimport (
    NUMBERS,
    Block,
    Numbers,
    cell,
    decoded,
    parsed,
    texts_of,
)

from extmem_storage.errors import MalformedData

cdef enum:
    KEY = 0
    OFFSET = 1
    POSITION = 2
    COLUMN_SHIFT = 32
    # A visit to a block has its row, the next row, and the bounds of the keys that lead to it.
    NEXT = 3
    START = 6
    STOP = 7
    VISIT = 8


cdef class Visits:
    """Give `note` to the B-tree. Then fetch what `wanted` names and call `read`, in turn."""

    cdef readonly object keys
    cdef const uint64_t[::1] _keys
    cdef Numbers visits
    cdef size_t by, columns, most, done, due
    cdef uint64_t least, first_page, payload, size
    cdef object resident, joined

    cdef int begin(self, stream, keys, size_t by, size_t columns) except -1:
        self.first_page, self.payload, self.size, self.resident, self.most = stream
        self.keys, self.visits, self.by, self.columns = keys, Numbers(), by, columns
        self._keys = memoryview(keys).cast("B").cast("Q")
        return 0

    def note(self, const uint64_t[::1] rows, size_t start, size_t stop):
        cdef size_t width = self.columns, count = rows.shape[0] // width, row = 0, high, middle, end
        cdef const uint64_t* bounds = &rows[self.by] if count else NULL
        cdef int64_t* visit
        while start < stop and count > 1:
            high = count - 1
            while high - row > 1:
                middle = (row + high) // 2
                if bounds[width * middle] <= self._keys[start]:
                    row = middle
                else:
                    high = middle
            end = start + 1
            if self._keys[stop - 1] < bounds[width * high]:
                end = stop
            while end < stop and self._keys[end] < bounds[width * high]:
                end += 1
            if self.least <= bounds[width * row] <= self._keys[start] < bounds[width * high]:
                if not rows[width * row + OFFSET] < rows[width * high + OFFSET] <= self.size:
                    raise MalformedData("a block lies outside its stream")
                self.visits.reserve(VISIT)
                visit = self.visits.data + self.visits.count
                for middle in range(width):
                    visit[middle] = rows[width * row + middle]
                    visit[NEXT + middle] = rows[width * high + middle]
                visit[START], visit[STOP] = start, end
                self.visits.count += VISIT
            start = end

    def wanted(self, size_t most):
        """The pages of the next blocks: about `most`, or none if they are resident."""
        cdef list pages = []
        cdef uint64_t page, unlisted = 0
        cdef const int64_t* visit
        while self.due < self.visits.count and <size_t>len(pages) < most:
            visit, self.due = self.visits.data + self.due, self.due + VISIT
            if self.resident is None:
                page = visit[OFFSET] // self.payload
                page += page + 1 == unlisted
                unlisted = (visit[NEXT + OFFSET] - 1) // self.payload + 1
                while page < unlisted:
                    pages.append(self.first_page + page)
                    page += 1
        return pages

    @property
    def is_done(self):
        return self.done == self.visits.count

    def read(self, pages):
        cdef const uint64_t* visit
        cdef Block block
        while self.done < self.due:
            visit, self.done = <uint64_t*>self.visits.data + self.done, self.done + VISIT
            block = parsed(self.bytes_of(pages, visit[OFFSET], visit[NEXT + OFFSET]), self.most)
            self.take(&block, visit)

    cdef View bytes_of(self, pages, uint64_t start, uint64_t stop) except *:
        cdef uint64_t size = self.payload, page = start // size, last = (stop - 1) // size
        cdef View view
        if self.resident is not None:
            view = view_of(self.resident)
        elif page == last:
            view = view_of(pages[self.first_page + page])
        else:
            parts = []
            while page <= last:
                view = view_of(pages[self.first_page + page])
                parts.append(
                    (<const char*>view.data)[
                        max(start, page * size) - page * size : min(stop - page * size, size)
                    ]
                )
                page += 1
            self.joined = b"".join(parts)
            return view_of(self.joined)
        view.data, view.size = view.data + start % size, stop - start
        return view

    cdef int take(self, const Block* block, const uint64_t* visit) except -1:
        raise NotImplementedError


@cython.final
cdef class Selection(Visits):
    """One column's values for some ids. A text that lies in its block has the code ~its number."""

    cdef Numbers _places, _codes
    cdef readonly list texts

    def __init__(self, stream, uint64_t column, const int64_t[::1] ids not None, int64_t first):
        cdef Numbers keys = Numbers()
        cdef size_t at, count = ids.shape[0]
        cdef uint64_t together = 0
        self.least = column << COLUMN_SHIFT
        keys.reserve(count)
        keys.count = count
        for at in range(count):
            together |= ids[at] - first
            keys.data[at] = self.least + ids[at] - first
        if together >> COLUMN_SHIFT:
            raise MalformedData("a document lies outside its segment")
        self.begin(stream, keys.copy(), KEY, 2)
        self._places, self._codes, self.texts = Numbers(), Numbers(), []
        self._places.reserve(count)
        self._codes.reserve(count)

    @property
    def places(self):
        """Of each value, the place of its id among those that were given."""
        return self._places.copy()

    @property
    def codes(self):
        return self._codes.copy()

    cdef int take(self, const Block* block, const uint64_t* visit) except -1:
        cdef Numbers places = self._places, codes = self._codes
        cdef size_t place, entry = 0, before = codes.count
        cdef uint64_t key = visit[KEY], wanted
        cdef bint is_dense = block.first.width == 0 and block.first.least == 1
        for place in range(visit[START], visit[STOP]):
            wanted = self._keys[place]
            if is_dense:
                entry, key = wanted - visit[KEY], wanted
            while entry < block.count and key <= wanted:
                if key == wanted:
                    places.add(place)
                    codes.add(cell(&block.second, entry) if block.form == NUMBERS else entry)
                entry += 1
                key += cell(&block.first, entry) if entry < block.count else 0
        if block.form != NUMBERS and codes.count > before:
            self.take_texts(block, codes.data + before, codes.count - before)
        return 0

    cdef int take_texts(self, const Block* block, int64_t* entries, size_t count) except -1:
        cdef bytes joined = texts_of(block)
        cdef const char* text = PyBytes_AS_STRING(joined)
        cdef size_t at, entry = 0
        for at in range(count):
            while entry < <size_t>entries[at]:
                text, entry = text + cell(&block.second, entry), entry + 1
            entries[at] = ~len(self.texts)
            self.texts.append(decoded(text, cell(&block.second, entry)))
        return 0


@cython.final
cdef class Rows(Visits):
    """Three cells for each row at or before a key, and for the row after it: position, id, 0."""

    cdef Numbers cells
    cdef bint is_whole

    def __init__(self, stream, keys, bint by_position, bint is_whole):
        """With `is_whole`, it gives all the rows of each block."""
        self.begin(stream, keys, POSITION if by_position else KEY, 3)
        self.cells, self.is_whole = Numbers(), is_whole

    def found(self):
        return self.cells.copy().cast("B").cast("Q")

    cdef int take(self, const Block* block, const uint64_t* visit) except -1:
        cdef uint64_t position = visit[POSITION], document = visit[KEY], stop, following, wanted
        cdef size_t place = visit[START], entry = 0, last = block.count - 1
        cdef bint by_position = self.by == POSITION
        cdef uint64_t gap = block.first.least if block.first.width == 0 else 0
        while entry <= last and (self.is_whole or place < visit[STOP]):
            wanted = 0 if self.is_whole else self._keys[place]
            while True:
                stop = position + cell(&block.second, entry)
                if entry == last:
                    following = visit[NEXT + KEY]
                    break
                following = document + (gap or cell(&block.first, entry + 1))
                if wanted < (stop if by_position else following):
                    break
                position, document, entry = stop, following, entry + 1
            if not (
                visit[POSITION] <= position < stop <= visit[NEXT + POSITION]
                and visit[KEY] <= document < following <= visit[NEXT + KEY]
                and (entry < last or stop == visit[NEXT + POSITION])
            ):
                raise MalformedData("its documents are out of order")
            self.add(position, document, stop, following)
            position, document, entry = stop, following, entry + 1
            while place < visit[STOP] and self._keys[place] < (stop if by_position else following):
                place += 1
        return 0

    cdef int add(
        self, uint64_t position, uint64_t document, uint64_t stop, uint64_t following
    ) except -1:
        cdef Numbers cells = self.cells
        cells.reserve(6)
        if cells.count and <uint64_t>cells.data[cells.count - 3] == position:
            cells.count -= 3
        cdef int64_t* row = cells.data + cells.count
        row[0], row[1], row[2], row[3], row[4], row[5] = position, document, 0, stop, following, 0
        cells.count += 6
        return 0
