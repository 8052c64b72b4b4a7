"""Part rows of CSV into a text, the JSON of the other cells, and those cells by column.

It takes only the usual rows: whole, well quoted, in UTF-8, with a cell for each column, and neither
blank nor like the header. Python's parser gets the others.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from extmem.structures._json_text cimport is_utf8


cdef extern from "<string.h>" nogil:
    void* memmem(const void*, size_t, const void*, size_t)


cdef enum:
    BYTES_A_CELL = 64  # that Python takes besides its characters


@cython.final
cdef class RowParter:
    cdef uint8_t separator
    cdef bint is_padded, has_quotes, doubts_quotes
    cdef list headings, keys, texts
    cdef object holes_for
    cdef Py_ssize_t name, width, line_ends
    cdef bytearray bounds_memory, cells_memory, json_memory
    cdef uint8_t** bounds  # of the cells of the latest row, which lie together without quotes
    cdef uint8_t[256] ends_a_cell

    def __init__(
        self,
        uint8_t separator,
        bint is_padded,
        bint has_quotes,
        bint doubts_quotes,
        list headings not None,
        list keys not None,
        list texts not None,
        Py_ssize_t name,
        holes_for,
    ):
        """With `doubts_quotes`, a row that has a quoted or a padded cell is unusual.

        `keys` has each column's name in JSON with its colon, or nothing if it is no metadata.
        `texts` has the columns of the text, each with whether it is left out where it is empty.
        `name` is the column that names a row, or -1. `holes_for` takes the text's columns that a
        row leaves out, and gives the row's holes as a member of its extras.
        """
        self.separator, self.is_padded = separator, is_padded
        self.has_quotes, self.doubts_quotes = has_quotes, doubts_quotes
        self.headings, self.keys, self.texts = headings, keys, texts
        self.name, self.width, self.holes_for = name, len(headings), holes_for
        self.bounds_memory = bytearray((self.width + 1) * sizeof(uint8_t*))
        self.bounds = <uint8_t**>PyByteArray_AS_STRING(self.bounds_memory)
        self.cells_memory = self.json_memory = bytearray()
        self.ends_a_cell[separator] = self.ends_a_cell[c"\n"] = self.ends_a_cell[c"\r"] = True

    def part(self, bytearray data not None, Py_ssize_t most_bytes, Py_ssize_t most_rows, line):
        """The fields of `Parted` for the first rows, then the byte and the line after them."""
        cdef const uint8_t* start = <const uint8_t*>PyByteArray_AS_STRING(data)
        cdef const uint8_t* end = start + min(len(data), most_bytes)
        cdef const uint8_t* at = start
        cdef const uint8_t* stop
        cdef Py_ssize_t column, size = 0, own
        if len(self.cells_memory) < most_bytes:
            self.cells_memory = bytearray(most_bytes)
            self.json_memory = bytearray(6 * most_bytes + sum([len(k) + 3 for k in self.keys]) + 2)
        lines, texts, metadata, holes, columns = [], [], [], [], [[] for _ in range(self.width)]
        usual = self.holes_for(()) if len(self.texts) == 1 else None
        while len(lines) < most_rows and (stop := self.after_row(at, end)) != NULL:
            own = stop - at + BYTES_A_CELL * self.width
            if size + own > most_bytes or not is_utf8(at, stop) or self.is_blank_or_header():
                break
            lines.append(line)
            texts.append(self.text())
            metadata.append(self.metadata())
            holes.append(usual or self.members())
            for column in range(self.width):
                if column == self.name or self.keys[column]:
                    (<list>columns[column]).append(self.string(column))
            at, size, line = stop, size + own, line + self.line_ends
        return lines, texts, metadata, holes, columns, size, at - start, line

    cdef const uint8_t* after_row(self, const uint8_t* at, const uint8_t* end) noexcept:
        """NULL if it is unusual, or may go on beyond `end`."""
        cdef uint8_t* target = <uint8_t*>PyByteArray_AS_STRING(self.cells_memory)
        cdef const uint8_t* first
        cdef Py_ssize_t column
        self.line_ends, self.bounds[0] = 1, target
        for column in range(self.width):
            while self.is_padded and at < end and at[0] == c" ":
                if self.doubts_quotes:
                    return NULL
                at += 1
            if self.has_quotes and at < end and at[0] == c'"':
                if self.doubts_quotes or (at := self.after_quoted(at + 1, end, &target)) == NULL:
                    return NULL
            else:
                first = at
                while at < end and not self.ends_a_cell[at[0]]:
                    at += 1
                memcpy(target, first, at - first)
                target += at - first
            if at + 1 >= end or not self.ends_a_cell[at[0]]:
                return NULL
            if (at[0] == self.separator) == (column + 1 == self.width):
                return NULL
            self.bounds[column + 1], at = target, at + 1 + (at[0] == c"\r" and at[1] == c"\n")
        return at

    cdef const uint8_t* after_quoted(
        self, const uint8_t* at, const uint8_t* end, uint8_t** target
    ) noexcept:
        """Where tabs part the cells, one between quotes may show that those are plain text."""
        cdef uint8_t* written = target[0]
        while at + 1 < end:
            if at[0] == c'"':
                at += 1
                if at[0] != c'"':
                    target[0] = written
                    return at
            elif at[0] <= c"\r":
                if at[0] == self.separator:
                    return NULL
                self.line_ends += at[0] == c"\n" or at[0] == c"\r" and at[1] != c"\n"
            written[0], written, at = at[0], written + 1, at + 1
        return NULL

    cdef bint is_blank_or_header(self) except -1:
        """Whether it may be either. Unicode's other spaces start with 0xC2, or 0xE1 to 0xE3."""
        cdef uint8_t* at = self.bounds[0]
        cdef Py_ssize_t column
        cdef bytes heading
        while at < self.bounds[self.width] and (
            at[0] <= c" " or 0x80 <= at[0] <= 0xC2 or 0xE1 <= at[0] <= 0xE3
        ):
            at += 1
        if at == self.bounds[self.width]:
            return True
        for column in range(self.width):
            at, heading = self.bounds[column], self.headings[column]
            if heading and not memmem(at, self.size_of(column), <char*>heading, len(heading)):
                return False
        return True

    cdef bytes text(self):
        if len(self.texts) == 1:
            return self.cell(self.texts[0][0])
        return b"\n".join(
            [self.cell(at) for at, is_optional in self.texts if self.size_of(at) or not is_optional]
        )

    cdef bytes members(self):
        left_out = [at for at, is_optional in self.texts if is_optional and not self.size_of(at)]
        sizes = [b"%d" % self.size_of(at) for at, _ in self.texts if at not in left_out]
        parts = b'"parts":[%s],' % b",".join(sizes[: len(sizes) - 1]) if sizes[1:] else b""
        return self.holes_for(tuple(left_out)) + parts

    cdef bytes metadata(self):
        """A column that has no heading counts only where it has something."""
        cdef uint8_t* start = <uint8_t*>PyByteArray_AS_STRING(self.json_memory)
        cdef uint8_t* target = start
        cdef Py_ssize_t column
        cdef bytes key
        for column in range(self.width):
            key = self.keys[column]
            if key and (self.size_of(column) or self.headings[column]):
                target[0] = c","
                memcpy(target + 1, PyBytes_AS_STRING(key), len(key))
                target = quoted(self.bounds[column], self.bounds[column + 1], target + 1 + len(key))
        start[0], target[0] = c"{", c"}"
        return (<char*>start)[: target - start + 1] if target > start else b""

    cdef inline Py_ssize_t size_of(self, Py_ssize_t column) noexcept:
        return self.bounds[column + 1] - self.bounds[column]

    cdef inline bytes cell(self, Py_ssize_t column):
        return (<char*>self.bounds[column])[: self.size_of(column)]

    cdef inline str string(self, Py_ssize_t column):
        return (<char*>self.bounds[column])[: self.size_of(column)].decode("utf-8")


cdef uint8_t* quoted(const uint8_t* at, const uint8_t* stop, uint8_t* target) noexcept:
    """Write it as a string of JSON, and return the end of that."""
    cdef const char* digits = "0123456789abcdef"
    target[0], target = c'"', target + 1
    while at < stop:
        if at[0] < c" ":
            memcpy(target, b"\\u00", 4)
            target[4], target[5], target = digits[at[0] >> 4], digits[at[0] & 15], target + 6
        elif at[0] == c'"' or at[0] == c"\\":
            target[0], target[1], target = c"\\", at[0], target + 2
        else:
            target[0], target = at[0], target + 1
        at += 1
    target[0] = c'"'
    return target + 1
