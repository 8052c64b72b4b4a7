"""The characters of UTF-8, as Python's `surrogateescape` reads them."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t

from extmem.structures._bits cimport View, view_of


cdef inline size_t read(const uint8_t* text, size_t available, uint32_t* code) noexcept nogil:
    """Return the size of the first character. A stray byte is one, with a lone surrogate's code."""
    cdef uint8_t first = text[0]
    cdef size_t at, size = 2 + (first >= 0xE0) + (first >= 0xF0)
    cdef uint32_t value = first & 0x7F >> size
    code[0] = first
    if first < 0x80:
        return 1
    code[0] += 0xDC00
    if not 0xC2 <= first <= 0xF4 or size > available:
        return 1
    for at in range(1, size):
        if text[at] & 0xC0 != 0x80:
            return 1
        value = value << 6 | text[at] & 0x3F
    if size == 3 and (value < 0x800 or 0xD800 <= value < 0xE000):
        return 1
    if size == 4 and not 0x10000 <= value < 0x110000:
        return 1
    code[0] = value
    return size


def numbered_characters(text, bytes table not None):
    """A byte for each character: the one at its code in the table, or 0 past the table's end."""
    cdef View view = view_of(text)
    result = PyBytes_FromStringAndSize(NULL, view.size)
    cdef uint8_t* target = <uint8_t*>PyBytes_AS_STRING(result)
    cdef const uint8_t* numbers = table
    cdef size_t at = 0, count = 0, known = len(table)
    cdef uint32_t code
    with nogil:
        while at < view.size:
            at += read(view.data + at, view.size - at, &code)
            target[count] = numbers[code] if code < known else 0
            count += 1
    return result[:count]


def character_starts(text):
    """The offset of each character, and then the text's size, as int64."""
    cdef View view = view_of(text)
    result = PyBytes_FromStringAndSize(NULL, 8 * view.size + 8)
    cdef int64_t* starts = <int64_t*>PyBytes_AS_STRING(result)
    cdef size_t at = 0, count = 0
    cdef uint32_t code
    with nogil:
        while at < view.size:
            starts[count] = at
            at += read(view.data + at, view.size - at, &code)
            count += 1
        starts[count] = at
    return result[: 8 * count + 8]
