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
    Cells,
    Numbers,
    cell,
    decoded,
    parsed,
    stream_part,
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
            self.joined = stream_part(pages, self.first_page, size, start, stop)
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

    def __init__(
        self, stream, uint64_t column, const int64_t[::1] ids not None, int64_t first, width=2
    ):
        """`width` is that of the B-tree's rows."""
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
        self.begin(stream, keys.view(), KEY, width)
        self._places, self._codes, self.texts = Numbers(), Numbers(), []
        self._places.reserve(count)
        self._codes.reserve(count)

    @property
    def places(self):
        """Of each value, the place of its id among those that were given."""
        return self._places.view()

    @property
    def codes(self):
        return self._codes.view()

    cdef int take(self, const Block* block, const uint64_t* visit) except -1:
        cdef Numbers places = self._places, codes = self._codes
        cdef size_t place, entry = 0, before = codes.count
        cdef uint64_t key = visit[KEY], wanted
        if block.form == NUMBERS and block.first.width == 0 and block.first.least == 1:
            return self.take_of_each(block.second, block.count, visit)
        for place in range(visit[START], visit[STOP]):
            wanted = self._keys[place]
            if block.first.width == 0 and block.first.least == 1:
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

    cdef int take_of_each(self, Cells numbers, size_t count, const uint64_t* visit) except -1:
        """Each id has one number, so an id says where its own is."""
        cdef size_t place, taken = 0, start = visit[START], stop = visit[STOP]
        self._places.reserve(stop - start)
        self._codes.reserve(stop - start)
        cdef int64_t* places = self._places.data + self._places.count
        cdef int64_t* codes = self._codes.data + self._codes.count
        cdef const uint64_t* keys = &self._keys[0]
        cdef uint64_t first = visit[KEY]
        for place in range(start, stop):
            if keys[place] - first < count:
                places[taken], codes[taken] = place, cell(&numbers, keys[place] - first)
                taken += 1
        self._places.count += taken
        self._codes.count += taken
        return 0

    cdef int take_texts(self, const Block* block, int64_t* entries, size_t count) except -1:
        cdef bytes joined = texts_of(block)
        cdef const char* text = PyBytes_AS_STRING(joined)
        cdef size_t at, entry = 0
        for at in range(count):
            if block.second.width == 0:
                text, entry = text + (entries[at] - entry) * block.second.least, entries[at]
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
        return self.cells.view().cast("B").cast("Q")

    cdef int take(self, const Block* block, const uint64_t* visit) except -1:
        cdef uint64_t position = visit[POSITION], document = visit[KEY], stop, following, wanted
        cdef size_t place = visit[START], end = visit[STOP], entry = 0, last = block.count - 1
        cdef bint by_position = self.by == POSITION, is_whole = self.is_whole
        cdef Cells gaps = block.first, sizes = block.second
        cdef const uint64_t* keys = &self._keys[0]
        self.cells.reserve(6 * (block.count if is_whole else min(block.count, end - place)))
        cdef int64_t* row = self.cells.data + self.cells.count
        while entry <= last and (is_whole or place < end):
            wanted = 0 if is_whole else keys[place]
            stop = position + cell(&sizes, entry)
            while by_position and gaps.width == 0 and stop <= wanted and entry < last:
                position, document, entry = stop, document + gaps.least, entry + 1
                stop += cell(&sizes, entry)
            following = visit[NEXT + KEY] if entry == last else document + cell(&gaps, entry + 1)
            if wanted < (stop if by_position else following):
                if not (
                    visit[POSITION] <= position < stop <= visit[NEXT + POSITION]
                    and visit[KEY] <= document < following <= visit[NEXT + KEY]
                    and (entry < last or stop == visit[NEXT + POSITION])
                ):
                    raise MalformedData("its documents are out of order")
                # The row after one key's may be the next key's own.
                row -= 3 * (row > self.cells.data and <uint64_t>row[-3] == position)
                row[0], row[1], row[2] = position, document, 0
                row[3], row[4], row[5] = stop, following, 0
                row += 6
                while place < end and keys[place] < (stop if by_position else following):
                    place += 1
            position, document, entry = stop, following, entry + 1
        if place < end and not is_whole:
            raise MalformedData("its documents are out of order")
        self.cells.count = row - self.cells.data
        return 0


def span_in(data, size_t most, list rows not None, uint64_t wanted):
    """Where a document starts, and where the next does; or None. `rows` enclose its block."""
    cdef Block block = parsed(view_of(data), most)
    cdef uint64_t document = rows[KEY], position = rows[POSITION], stop
    cdef size_t entry = 0
    while document < wanted and entry + 1 < block.count:
        position += cell(&block.second, entry)
        entry += 1
        document += cell(&block.first, entry)
    if document != wanted:
        return None
    stop = position + cell(&block.second, entry)
    if not <uint64_t>rows[POSITION] <= position < stop <= <uint64_t>rows[NEXT + POSITION]:
        raise MalformedData("its documents are out of order")
    return position, stop
