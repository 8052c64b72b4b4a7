"""Write documents as lines of JSON, with the text and the name put back into their holes.

Extras come as JSON, and their metadata is copied as it is spelled. A byte that is not UTF-8 is
written as Python reads it: as one of the escapes from \\udc80 to \\udcff.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport strtoll
from libc.string cimport memchr, memcmp, memcpy

from extmem.structures._bits cimport load64
from extmem.structures._json_text cimport after_spaces, closing_quote, plain_bytes

from array import array

from extmem_storage.errors import MalformedData

cdef enum:
    # What fills a hole.
    INNER = 0  # nothing: the value is there, and has holes itself
    TEXT = 1
    NUMBER = 2
    NAME = 3
    LITERAL = 4
    DEEPEST = 2000

FILLINGS = INNER, TEXT, NUMBER, NAME, LITERAL


cdef struct Span:
    const uint8_t* start
    const uint8_t* stop


@cython.final
cdef class Hole:
    """`key` is JSON with its colon, or empty. `part` counts from 0, and `inner` are by place."""

    cdef Py_ssize_t place, part
    cdef int filling
    cdef bytes key, literal
    cdef readonly list inner

    def __init__(self, place, bytes key, int filling, part=0, bytes literal=b""):
        self.place, self.key, self.filling, self.part = place, key, filling, part
        self.literal, self.inner = literal, []


@cython.final
cdef class LineWriter:
    """`holes_for` takes the extra `holes`, or None, and the metadata, both as JSON.

    It gives a list of `Hole`.
    """

    cdef object holes_for
    cdef bytearray lines
    cdef size_t size
    cdef bytes known, name, known_types, known_rest
    cdef list holes
    cdef Span text, named
    cdef list part_starts
    cdef bint has_escaped_bytes, is_plain
    cdef readonly size_t not_utf8
    """The texts that had such bytes."""
    cdef readonly set types
    """Each extra `types` that it has met, as JSON; empty for a document with none."""

    def __init__(self, holes_for):
        self.holes_for, self.lines, self.types = holes_for, bytearray(), set()
        self.known = self.known_types = b"?"

    def write(
        self,
        list extras not None,
        list names not None,
        bytes text not None,
        const int64_t[::1] starts not None,
        const int64_t[::1] sizes not None,
    ):
        """The lines, and where each ends."""
        cdef Py_ssize_t at, count = starts.shape[0]
        cdef object all_ends = array("q", bytes(8 * count))
        cdef int64_t[::1] ends = all_ends
        if not len(extras) == len(names) == sizes.shape[0] == count:
            raise MalformedData("the parts of its table have other documents")
        self.size, self.known_types, self.known_rest = 0, b"?", b"?"
        for at in range(count):
            if not 0 <= starts[at] <= starts[at] + sizes[at] <= len(text):
                raise MalformedData("its table has a document outside the text")
            self.text.start = <const uint8_t*>PyBytes_AS_STRING(text) + starts[at]
            self.text.stop, self.has_escaped_bytes = self.text.start + sizes[at], False
            self.name = PyUnicode_AsEncodedString(names[at], NULL, "surrogatepass")
            self.add_line(<bytes?>extras[at])
            ends[at], self.not_utf8 = self.size, self.not_utf8 + self.has_escaped_bytes
        return PyByteArray_AS_STRING(self.lines)[: self.size], all_ends

    def escaped(self, bytes text not None):
        """A part of a long text, without quotes; and whether it has bytes that are not UTF-8."""
        cdef const uint8_t* start = text
        self.size, self.has_escaped_bytes = 0, False
        self.add_escaped(Span(start, start + len(text)), True)
        return PyByteArray_AS_STRING(self.lines)[: self.size], self.has_escaped_bytes

    cdef int add_line(self, bytes extras) except -1:
        cdef const uint8_t* at = extras
        cdef const uint8_t* end = at + len(extras)
        cdef const uint8_t* empty = b"{}"
        cdef Span key, value, holes = Span(NULL, NULL), types = Span(empty, empty)
        cdef Span metadata = Span(empty, empty + 2), rest = Span(NULL, NULL)
        cdef bint is_first = True
        self.named.start, self.part_starts, self.is_plain = NULL, None, is_plain(at, end)
        while goes_on(&at, end):
            key, value = next_key(&at, end), next_value(&at, end)
            if is_key(key, b'"metadata"', 10):
                metadata, rest = value, Span(at, end)
                if is_first and is_same(rest, self.known_rest):  # as nearly every record has it
                    self.add_filled(metadata, self.holes, 0)
                    return self.add(b"\n", 1)
                rest.start = rest.start if is_first else NULL
            elif is_key(key, b'"holes"', 7):
                holes = value
            elif is_key(key, b'"types"', 7):
                types = value
            elif is_key(key, b'"parts"', 7):
                self.part_starts = starts_of_parts(value)
            elif is_key(key, b'"named"', 7) and goes_on(&value.start, value.stop):
                next_key(&value.start, value.stop)
                self.named = next_value(&value.start, value.stop)
            is_first = False
        if not is_same(types, self.known_types):
            self.known_types = copied(types)
            self.types.add(self.known_types)
        cdef bint has_a_number = self.named.start and self.named.start[0] != c"n"
        if holes.start == NULL:
            self.known, self.holes = b"?", self.holes_for(None, copied(metadata))
        elif not is_same(holes, self.known):
            self.holes = self.holes_for(copied(holes), b"")
            self.known = copied(holes)
        cdef bint is_alike = (
            rest.start and holes.start and self.part_starts is None and not has_a_number
        )
        self.known_rest = copied(rest) if is_alike else b"?"
        self.add_filled(metadata, self.holes, 0)
        return self.add(b"\n", 1)

    cdef int add_filled(self, Span source, list holes, int depth) except -1:
        """An object or a list. A hole whose place is past its end comes last."""
        cdef const uint8_t* at = source.start
        cdef Py_ssize_t place = 0, filled = 0
        cdef Hole hole
        cdef Span value
        if source.start == source.stop or at[0] not in b"{[" or depth > DEEPEST:
            raise MalformedData("a record does not fit its holes")
        cdef bint is_object = at[0] == c"{"
        self.add(<const char*>at, 1)
        cdef bint has_more = goes_on(&at, source.stop)
        while has_more or filled < len(holes):
            hole = holes[filled] if filled < len(holes) else None
            hole = hole if hole is not None and (hole.place <= place or not has_more) else None
            self.add(b",", place > 0)
            place, filled = place + 1, filled + (hole is not None)
            if hole is not None and hole.filling != INNER:
                self.add(hole.key, len(hole.key))
                self.add_filling(hole, depth)
                continue
            if not has_more:
                raise MalformedData("a record does not fit its holes")
            if self.is_plain and hole is None and filled == len(holes):
                return self.add(<const char*>at, source.stop - at)
            if is_object:
                self.add_json(next_key(&at, source.stop))
                self.add(b":", 1)
            value = next_value(&at, source.stop)
            if hole is None:
                self.add_json(value)
            else:
                self.add_filled(value, hole.inner, depth + 1)
            has_more = goes_on(&at, source.stop)
        return self.add(b"}" if is_object else b"]", 1)

    cdef int add_filling(self, Hole hole, int depth) except -1:
        cdef const uint8_t* start
        if hole.filling == LITERAL:
            start = hole.literal
            if hole.inner:
                literal = Span(start, start + len(hole.literal))
                return self.add_filled(literal, hole.inner, depth + 1)
            return self.add(hole.literal, len(hole.literal))
        if hole.filling == NUMBER:
            return self.add_escaped(self.part(hole.part), True)
        if hole.filling == NAME and hole.part and self.named.start and self.named.start[0] != c"n":
            return self.add_json(self.named)
        self.add(b'"', 1)
        if hole.filling == NAME:
            start = self.name
            self.add_escaped(Span(start, start + len(self.name)), False)
        else:
            text = self.part(hole.part)
            before, had_bytes, self.has_escaped_bytes = self.size, self.has_escaped_bytes, False
            self.add_escaped(text, True)
            if self.has_escaped_bytes and has_only_half_pairs(text):
                self.size, self.has_escaped_bytes = before, False
                self.add_escaped(text, False)
            self.has_escaped_bytes |= had_bytes
        return self.add(b'"', 1)

    cdef Span part(self, Py_ssize_t number) except *:
        if self.part_starts is None and not number:
            return self.text
        cdef Py_ssize_t count = len(self.part_starts or ()), size = self.text.stop - self.text.start
        if number >= count or self.part_starts[count - 1] > size:
            raise MalformedData("a text does not fit its parts")
        cdef Py_ssize_t start = self.part_starts[number]
        cdef Py_ssize_t stop = self.part_starts[number + 1] - 1 if number + 1 < count else size
        return Span(self.text.start + start, self.text.start + stop)

    cdef int add_escaped(self, Span text, bint is_bytes) except -1:
        """Unless it `is_bytes`, it is a str's UTF-8, in which a surrogate stands for itself."""
        cdef uint8_t* target = self.room(6 * (text.stop - text.start))
        cdef const uint8_t* at = text.start
        cdef size_t size
        while at < text.stop:
            if at + 8 <= text.stop:
                memcpy(target, at, 8)
                size = plain_bytes(load64(at))
                at, target = at + size, target + size
                if size == 8:
                    continue
            if at[0] < 0x80:
                at, target = at + 1, with_ascii(target, at[0])
            elif size := character_size(at, text.stop):
                memcpy(target, at, size)
                at, target = at + size, target + size
            elif is_bytes or at + 3 > text.stop:
                at, target = at + 1, with_escape(target, 0xDC00 + at[0])
                self.has_escaped_bytes = True
            else:
                at, target = at + 3, with_escape(target, surrogate_at(at))
        self.size = target - <uint8_t*>PyByteArray_AS_STRING(self.lines)
        return 0

    cdef int add_json(self, Span value) except -1:
        """What is stored may have white space, and bare control characters and surrogates."""
        if self.is_plain:
            return self.add(<const char*>value.start, value.stop - value.start)
        cdef uint8_t* target = self.room(6 * (value.stop - value.start))
        cdef const uint8_t* at = value.start
        cdef bint is_in_a_string = False
        while at < value.stop:
            if at[0] <= c" ":
                target = with_ascii(target, at[0]) if is_in_a_string else target
            elif at[0] == 0xED and at + 3 <= value.stop and at[1] >= 0xA0:
                at, target = at + 2, with_escape(target, surrogate_at(at))
            elif at[0] == c"\\" and at + 1 < value.stop:
                target[0], target[1], target, at = at[0], at[1], target + 2, at + 1
            else:
                target[0], target = at[0], target + 1
                is_in_a_string ^= at[0] == c'"'
            at += 1
        self.size = target - <uint8_t*>PyByteArray_AS_STRING(self.lines)
        return 0

    cdef inline int add(self, const char* data, size_t size) except -1:
        memcpy(self.room(size), data, size)
        self.size += size
        return 0

    cdef inline uint8_t* room(self, size_t size) except NULL:
        if self.size + size + 8 > <size_t>len(self.lines):
            PyByteArray_Resize(self.lines, 2 * self.size + size + 8)
        return <uint8_t*>PyByteArray_AS_STRING(self.lines) + self.size


cdef inline bint is_plain(const uint8_t* start, const uint8_t* stop) noexcept:
    """Whether this JSON can be copied as it is."""
    cdef uint8_t is_odd = 0
    cdef Py_ssize_t at
    for at in range(stop - start):
        is_odd |= (start[at] < c" ") | (start[at] == 0xED)
    return not is_odd


cdef inline uint8_t* with_ascii(uint8_t* target, uint8_t byte) noexcept:
    if byte >= c" " and byte not in b'"\\':
        target[0] = byte
        return target + 1
    if byte not in b'"\\\n\r\t':
        return with_escape(target, byte)
    target[0] = c"\\"
    target[1] = c"n" if byte == 10 else c"r" if byte == 13 else c"t" if byte == 9 else byte
    return target + 2


cdef inline uint8_t* with_escape(uint8_t* target, unsigned point) noexcept:
    cdef const char* digits = "0123456789abcdef"
    cdef int place
    target[0], target[1] = c"\\", c"u"
    for place in range(4):
        target[2 + place] = digits[point >> 12 - 4 * place & 15]
    return target + 6


cdef bint has_only_half_pairs(Span text) noexcept:
    """Whether it came as JSON with halves of surrogate pairs, as a cut emoji leaves them."""
    cdef const uint8_t* at = text.start
    cdef unsigned point = 0, before
    cdef size_t size
    cdef bint is_no_byte = False
    while at < text.stop:
        before, point, size = point, 0, 1 if at[0] < 0x80 else character_size(at, text.stop)
        if not size:
            if at + 3 > text.stop or at[0] != 0xED or at[1] >> 5 != 5 or at[2] >> 6 != 2:
                return False
            point, size = surrogate_at(at), 3
            if before >> 10 == 0x36 and point >> 10 == 0x37:  # a reader would join these two
                return False
            is_no_byte |= not 0xDC80 <= point <= 0xDCFF
        at += size
    return is_no_byte


cdef inline unsigned surrogate_at(const uint8_t* at) noexcept:
    return 0xD000 | (at[1] & 63) << 6 | at[2] & 63


cdef inline size_t character_size(const uint8_t* at, const uint8_t* stop) noexcept:
    """0 unless the bytes are a character of UTF-8 beyond ASCII."""
    cdef size_t place, size = 2 + (at[0] >= 0xE0) + (at[0] >= 0xF0)
    cdef uint8_t low = 0xA0 if at[0] == 0xE0 else 0x90 if at[0] == 0xF0 else 0x80
    cdef uint8_t high = 0x9F if at[0] == 0xED else 0x8F if at[0] == 0xF4 else 0xBF
    if not 0xC2 <= at[0] <= 0xF4 or at + size > stop or not low <= at[1] <= high:
        return 0
    for place in range(2, size):
        if at[place] & 0xC0 != 0x80:
            return 0
    return size


cdef inline bint goes_on(const uint8_t** at, const uint8_t* end) noexcept:
    """Pass an opening bracket or a comma, and say whether a member or an item follows."""
    if at[0] >= end or at[0][0] in b"]}":
        return False
    at[0] = after_spaces(at[0] + 1)
    return at[0] < end and at[0][0] not in b"]}"


cdef inline Span next_key(const uint8_t** at, const uint8_t* end) except *:
    cdef bint has_escapes = False
    cdef const uint8_t* start = at[0]
    cdef const uint8_t* quote = closing_quote(start + 1, end, &has_escapes)
    cdef const uint8_t* colon = <uint8_t*>memchr(quote, c":", end - quote) if quote else NULL
    if colon == NULL:
        raise MalformedData("a record has malformed JSON")
    at[0] = after_spaces(colon + 1)
    return Span(start, quote + 1)


cdef inline Span next_value(const uint8_t** start, const uint8_t* end) except *:
    cdef const uint8_t* at = start[0]
    cdef bint has_escapes = False
    cdef Py_ssize_t depth = 0
    while at < end and (depth or at[0] not in b",]}"):
        depth += (at[0] in b"[{") - (at[0] in b"]}")
        if at[0] == c'"' and (at := closing_quote(at + 1, end, &has_escapes)) == NULL:
            raise MalformedData("a record has malformed JSON")
        at += 1
    cdef Span value = Span(start[0], at)
    start[0] = at
    return value


cdef list starts_of_parts(Span sizes):
    cdef list starts = [0]
    cdef const uint8_t* at = sizes.start
    while goes_on(&at, sizes.stop):
        size = strtoll(<const char*>next_value(&at, sizes.stop).start, NULL, 10)
        starts.append(starts[len(starts) - 1] + max(size, 0) + 1)
    return starts


cdef inline bint is_key(Span key, const char* name, Py_ssize_t size) noexcept:
    return key.stop - key.start == size and memcmp(key.start, name, size) == 0


cdef inline bint is_same(Span span, bytes other) noexcept:
    return is_key(span, PyBytes_AS_STRING(other), len(other))


cdef inline bytes copied(Span span):
    return (<const char*>span.start)[: span.stop - span.start]
