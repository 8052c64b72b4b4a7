"""The work that grep does for every line that matches, of which there may be millions."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.string cimport memchr


cdef inline Py_ssize_t line_end(bytes text, Py_ssize_t at) noexcept:
    cdef const char* start = text
    cdef const char* found = <const char*>memchr(start + at, 10, len(text) - at)
    return len(text) if found == NULL else found - start


def by_line(bytes text not None, Py_ssize_t origin, list matches not None, bint every_match):
    """Group matches into a `MatchingLine` for each line.

    A match is a pattern's number, a start and a stop, counted from `origin`. Matches ascend, and
    none holds a line end.
    """
    cdef const char* data = text
    cdef Py_ssize_t start, stop, first = 0, end = -1
    cdef tuple match
    lines, spans = [], []
    for match in matches:
        start, stop = origin + <Py_ssize_t>match[1], origin + <Py_ssize_t>match[2]
        if not 0 <= start <= stop <= len(text):
            raise ValueError("a match lies outside the text")
        if start > end:
            first, end, spans = start, line_end(text, start), []
            while first and data[first - 1] != 10:
                first -= 1
            lines.append((first, end, spans))
        elif not every_match:
            continue
        spans.append((start - first, stop - first))
    return lines


def as_lines(
    line_type, lines, bytes text not None, Py_ssize_t offset, document, name, first_number
):
    """A `Line` for each `MatchingLine`. `text` lies at `offset`, and starts in `first_number`."""
    cdef const char* data = text
    cdef Py_ssize_t first, end, counted = 0, newlines = 0
    new, made, number = tuple.__new__, [], None
    for first, end, spans in lines:
        if not counted <= first <= end <= len(text):
            raise ValueError("the lines are out of order")
        if first_number is not None:
            while (counted := line_end(text, counted) + 1) <= first:
                newlines += 1
            counted, number = first, first_number + newlines
        line = PyBytes_FromStringAndSize(data + first, min(end + 1, len(text)) - first)
        made.append(new(line_type, (document, name, number, offset + first, line, spans)))
    return made
