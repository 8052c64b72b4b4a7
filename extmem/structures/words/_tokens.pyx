"""Cut text into words and the separators between them. Bytes that are not UTF-8 separate."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from extmem.structures._bits cimport View, view_of

from array import array

from extmem.structures.words.characters import class_of, folded

cdef uint8_t[0x110000] classes  # 0 until a character is first seen
for _byte in range(128):
    classes[_byte] = class_of(_byte)


cdef uint8_t class_at(const uint8_t* text, size_t left, size_t* length) noexcept nogil:
    """Of a character that is not ASCII."""
    cdef size_t at, size = 2 + (text[0] >= 0xE0) + (text[0] >= 0xF0)
    cdef uint32_t code = text[0] & (0x7F >> size)
    length[0] = 1
    if not 0xC2 <= text[0] <= 0xF4 or size > left:
        return SEPARATOR
    for at in range(1, size):
        if text[at] & 0xC0 != 0x80:
            return SEPARATOR
        code = code << 6 | text[at] & 0x3F
    if code >= 0x110000 or (size > 2 and code < (0x800 if size == 3 else 0x10000)):
        return SEPARATOR
    length[0] = size
    if not classes[code]:
        with gil:
            classes[code] = class_of(code)
    return classes[code]


cdef size_t token_end(const uint8_t* text, size_t at, size_t stop, uint8_t* kind) noexcept nogil:
    cdef size_t length = 1
    cdef uint8_t own = classes[text[at]]
    if text[at] >= 128:
        own = class_at(text + at, stop - at, &length)
    own = SEPARATOR if own == MARK else own
    kind[0] = own
    cdef uint8_t following, same = MARK if own == IDEOGRAPH else own
    at += length
    while at < stop:
        if text[at] < 128:
            if classes[text[at]] != same:
                break
            at += 1
            continue
        following = class_at(text + at, stop - at, &length)
        if following != same and following != MARK:
            break
        at += length
    return at


def word_bounds(text):
    """Each word's start and stop, one after the other."""
    cdef View view = view_of(text)
    cdef size_t end, at = 0
    cdef uint8_t kind
    bounds = array("q")
    while at < view.size:
        end = token_end(view.data, at, view.size, &kind)
        if kind != SEPARATOR:
            bounds.append(at)
            bounds.append(end)
        at = end
    return bounds


def matches(bytes text, const int64_t[::1] bounds, tuple terms, bint prefix):
    """The numbers of the words from which on the text has these terms."""
    cdef Py_ssize_t first, at, count = len(terms)
    cdef list found = []
    for first in range(bounds.shape[0] // 2 - count + 1):
        for at in range(count):
            if not spells(text, &bounds[2 * (first + at)], terms[at], prefix and at == count - 1):
                break
        else:
            found.append(first)
    return found


cdef bint spells(bytes text, const int64_t* bounds, bytes term, bint prefix) except -1:
    cdef const uint8_t* word = <const uint8_t*>text + bounds[0]
    cdef const uint8_t* wanted = term
    cdef Py_ssize_t at, length = bounds[1] - bounds[0]
    cdef uint8_t high = 0
    for at in range(length):
        high |= word[at]
    if high >= 128:
        own = folded(text[bounds[0] : bounds[1]])
        return own.startswith(term) if prefix else own == term
    if length < len(term) or (length > len(term) and not prefix):
        return False
    for at in range(len(term)):
        if lowered(word[at]) != wanted[at]:
            return False
    return True
