"""The work that grep does for every line that may match, of which there can be millions."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from extmem.structures._bits cimport bytes_between, popcount

from extmem_storage.errors import MalformedData


cdef extern from "<string.h>" nogil:
    void* memmem(const void*, size_t, const void*, size_t)


cdef struct Candidate:
    int64_t position, document
    int64_t start, stop  # of its document's fragment


cdef struct Row:
    int64_t start, size  # in the sheet
    int64_t document, offset
    int64_t anchor, newlines  # an earlier offset in the document, and the line ends since then
    int64_t matches
    bint had_return


@cython.final
cdef class Candidates:
    """Ascending positions of one segment, each of which stands for its line."""

    cdef const int64_t[::1] positions
    cdef bytearray memory
    cdef Candidate* items
    cdef Py_ssize_t count, taken

    def __init__(self, const int64_t[::1] positions not None):
        self.positions, self.memory = positions, bytearray(len(positions) * sizeof(Candidate))
        self.items = <Candidate*>PyByteArray_AS_STRING(self.memory)

    def __len__(self):
        return self.count

    def place(self, const uint64_t[::1] cells, Py_ssize_t start, Py_ssize_t stop):
        """As `Documents.visit` calls it. A position between two documents is dropped."""
        cdef Py_ssize_t at, row = 0
        cdef uint64_t position
        for at in range(start, stop):
            position = self.positions[at]
            while row + 6 <= cells.shape[0] and cells[row + 3] <= position:
                row += 3
            if row + 6 > cells.shape[0] or cells[row] > position or self.count > at:
                raise MalformedData("a match lies in no document")
            self.items[self.count] = Candidate(
                position, cells[row + 1], cells[row], cells[row + 3] - 1
            )
            self.count += position + 1 < cells[row + 3]

    def documents(self):
        cdef Py_ssize_t at
        return [
            self.items[at].document
            for at in range(self.count)
            if at == 0 or self.items[at].document != self.items[at - 1].document
        ]

    def keep(self, documents):
        cdef Py_ssize_t at, count = 0
        cdef int64_t document = -1
        cdef bint is_kept = False
        for at in range(self.count):
            if self.items[at].document != document:
                document = self.items[at].document
                is_kept = document in documents
            self.items[count], count = self.items[at], count + is_kept
        self.count = count

    def spans(self, int64_t margin, int64_t grain, int64_t longest, int64_t length):
        """The stretches, in whole grains, that have some text on both sides of each."""
        cdef int64_t low, high, start = 0, stop = 0
        cdef Candidate* item
        cdef Py_ssize_t at
        spans = []
        for at in range(self.count):
            item = self.items + at
            low = max(item.position - margin, item.start, 0) // grain * grain
            high = min(item.position + margin, item.stop) + grain - 1
            if stop and (low > stop + grain or low >= stop >= start + longest):
                spans.append(range(start, stop))
                stop = 0
            elif item.position >= stop >= start + longest:
                spans.append(range(start, stop))
                start = stop
            start, stop = start if stop else low, max(min(high // grain * grain, length), stop)
        return [*spans, range(start, stop)] if stop else spans


@cython.final
cdef class Sheet:
    """Whole lines of any documents, in order, as one text in which each has a line end."""

    cdef readonly bytes text
    cdef object whole_line
    cdef bytearray gathered, memory
    cdef list spans
    cdef Row* rows
    cdef Py_ssize_t count, size
    cdef int64_t document, offset
    cdef bint drops_returns

    def __init__(self, tuple reached not None, whole_line, bint drops_returns):
        """Lines before the document and offset that have been `reached` are passed over.

        `whole_line` takes such a place, and gives the offset and the text of the line there.
        With `drops_returns`, the text lacks the carriage returns that come before line feeds.
        """
        self.drops_returns = drops_returns
        self.document, self.offset = reached
        self.whole_line, self.gathered, self.memory = whole_line, bytearray(), bytearray()

    @property
    def reached(self):
        return self.document, self.offset

    def add(
        self, Candidates candidates not None, bytes text not None, int64_t origin, offsets, cut
    ):
        """Take those next candidates that lie in a text, which starts at the position `origin`.

        `offsets` says where fragments start in their documents, and `cut` has the documents that
        have other fragments too.
        """
        cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(text) - origin
        cdef int64_t low, high, first, end, shift = 0, counted = 0, last = origin + len(text)
        cdef bint starts_a_line
        cdef Row row = Row(0, 0, -1, 0, 0, 0, 0, False)
        cdef Candidate* item
        while candidates.taken < candidates.count:
            if not origin <= (item := candidates.items + candidates.taken).position < last:
                break
            candidates.taken += 1
            if item.document != row.document:
                row.document, row.anchor = item.document, -1
                shift = (offsets.get(item.document, 0) if cut else 0) - item.start
            low, high = max(item.start, origin), min(item.stop, last)
            starts_a_line = low + shift == 0
            if item.document == self.document and self.offset >= low + shift:
                low, starts_a_line = self.offset - shift, True
            if item.document < self.document or item.position < low:
                continue
            first, end = item.position, line_end(data, item.position, high)
            while first > low and data[first - 1] != 10:
                first -= 1
            if not (first > low or starts_a_line) or (
                end == high and (high < item.stop or item.document in cut)
            ):
                self.add_whole(item.document, item.position + shift)
                row.anchor = -1
                continue
            if row.anchor < 0:
                row.anchor, row.newlines, counted = low + shift, 0, low
            row.newlines += newlines_in(data, counted, first)
            row.offset, row.size, counted = first + shift, min(end + 1, high) - first, first
            self.append(row, data + first)

    def finish(self):
        self.text = PyBytes_FromStringAndSize(PyByteArray_AS_STRING(self.gathered), self.size)
        self.gathered = self.whole_line = None

    def parts(self):
        """The bounds, in the text, of each document's lines."""
        cdef Py_ssize_t at
        starts = [
            self.rows[at].start
            for at in range(self.count)
            if at == 0 or self.rows[at].document != self.rows[at - 1].document
        ]
        return list(zip(starts, [*starts[1:], self.size]))

    def keep(self, matches, bint with_spans):
        """Drop the lines that have none of these ascending matches."""
        cdef Py_ssize_t start, stop, at = 0, count = 0, following = 0
        cdef Row* row = NULL
        self.spans = []
        for start, stop in matches:
            if not (row.start if count else 0) <= start < self.size:
                raise ValueError("a match lies outside the text, or out of order")
            if start >= following:
                while at + 1 < self.count and self.rows[at + 1].start <= start:
                    at += 1
                following = self.rows[at + 1].start if at + 1 < self.count else self.size
                row, count = self.rows + count, count + 1
                row[0] = self.rows[at]
                if with_spans:
                    self.spans.append(spans := [])
            row.matches += 1
            if with_spans:
                spans.append((start - row.start, stop - row.start))
        self.count = count

    def counts(self, bint of_matches):
        """Of the lines or of the matches, by document."""
        cdef Py_ssize_t at, total = 0
        counts = {}
        for at in range(self.count):
            total += self.rows[at].matches if of_matches else 1
            if at + 1 == self.count or self.rows[at + 1].document != self.rows[at].document:
                counts[self.rows[at].document], total = total, 0
        return counts

    def anchors(self):
        """The places within documents from which lines were counted."""
        cdef Py_ssize_t at
        return [
            (self.rows[at].document, self.rows[at].anchor)
            for at in range(self.count)
            if self.rows[at].anchor and (at == 0 or not share_anchor(self.rows + at - 1))
        ]

    def lines(self, line_type, names, before):
        """`before` has the line ends before each anchor. Without it, lines get no numbers."""
        cdef const char* data = self.text
        cdef Py_ssize_t at, first = 1
        cdef Row* row
        new, lines, number, document, name = tuple.__new__, [], None, None, None
        for at in range(self.count):
            row = self.rows + at
            if at == 0 or not share_anchor(row - 1):
                document = row.document
                name, first = names[document], 1
                if row.anchor and before is not None:
                    first += before[document, row.anchor]
            if before is not None:
                number = first + row.newlines
            text = PyBytes_FromStringAndSize(data + row.start, row.size)
            if row.had_return:
                memcpy(PyBytes_AS_STRING(text) + row.size - 2, b"\r\n", 2)
            lines.append(new(line_type, (document, name, number, row.offset, text, self.spans[at])))
        return lines

    cdef int add_whole(self, int64_t document, int64_t offset) except -1:
        cdef bytes line
        offset, line = self.whole_line(document, offset)
        if not line:
            raise MalformedData("a match lies in no document")
        return self.append(Row(0, len(line), document, offset, offset, 0, 0, False), line)

    cdef inline int append(self, Row row, const uint8_t* line) except -1:
        if (self.count + 1) * <Py_ssize_t>sizeof(Row) > len(self.memory):
            PyByteArray_Resize(self.memory, 2 * (self.count + 8) * sizeof(Row))
            self.rows = <Row*>PyByteArray_AS_STRING(self.memory)
        if self.size + row.size >= len(self.gathered):
            PyByteArray_Resize(self.gathered, 2 * self.size + row.size + 1)
        cdef char* target = PyByteArray_AS_STRING(self.gathered) + self.size
        memcpy(target, line, row.size)
        cdef int64_t end = row.size - (line[row.size - 1] == 10)
        row.had_return = self.drops_returns and 0 < end < row.size and line[end - 1] == 13
        target[end - row.had_return], row.start = 10, self.size
        self.rows[self.count], self.count = row, self.count + 1
        self.size += end - row.had_return + 1
        self.document, self.offset = row.document, row.offset + row.size
        return 0


def plain_matches(bytes pattern not None, bytes text not None, bint every_match):
    """As `LinePatterns.matches`, for some bytes that are not empty and have no line end."""
    cdef const uint8_t* data = text
    cdef const uint8_t* found
    cdef Py_ssize_t at = 0, size = len(text), length = len(pattern)
    while (found := <uint8_t*>memmem(data + at, size - at, <char*>pattern, length)) != NULL:
        at = found - data + length
        yield at - length, at
        at = at if every_match else line_end(data, at, size)


cdef inline bint share_anchor(const Row* rows) noexcept:
    """A row and the next."""
    return rows[0].document == rows[1].document and rows[0].anchor == rows[1].anchor


cdef inline int64_t line_end(const uint8_t* text, int64_t at, int64_t stop) noexcept:
    cdef const uint8_t* found = <const uint8_t*>memchr(text + at, 10, stop - at)
    return stop if found == NULL else found - text


cdef inline int64_t newlines_in(const uint8_t* text, int64_t at, int64_t stop) noexcept:
    cdef int64_t count = 0
    while at + 64 <= stop:
        count, at = count + popcount(bytes_between(text + at, 10, 10)), at + 64
    while at < stop:
        count, at = count + (text[at] == 10), at + 1
    return count
