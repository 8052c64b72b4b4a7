"""Part lines of JSON into a text, a name and the JSON of the other fields, without parsing those.

It takes only the usual records, and is sure of each that Python's parser would read it in the same
way. That parser gets all the others, and has the last word on what is wrong with one.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, strncmp

from extmem.structures._json_text cimport after_number, after_spaces, closing_quote, unescape

cdef enum:
    DEEPEST = 64
    MOST_KEYS = 4096  # of the objects that are open at one time
    LONGEST_NUMBER = 400


@cython.final
cdef class RecordParter:
    cdef bytes text_field, name_field
    cdef object text, name
    cdef const uint8_t* end
    cdef const uint8_t* string  # the latest, without its escapes
    cdef Py_ssize_t size
    cdef bint has_surrogate, is_a_number
    cdef uint8_t* unescaped
    cdef uint8_t* rest  # where the next of the other fields goes
    cdef uint64_t[MOST_KEYS] keys
    cdef size_t key_count

    def __init__(self, bytes text_field not None, bytes name_field):
        self.text_field, self.name_field = text_field, name_field

    def part(self, list lines not None, Py_ssize_t start):
        """The texts, names and other fields of the lines from `start` to the first unusual one.

        Last comes whether the names were integers. Either all were, or none.
        """
        texts, names, others = [], [], []
        cdef bint has_numbers = False
        cdef bytes line, room = b""
        cdef const uint8_t* at
        cdef uint8_t* rest
        while start < len(lines):
            line, start = lines[start], start + 1
            if len(room) <= 2 * len(line):
                room = bytes(4 * len(line) + 2)
            self.unescaped = <uint8_t*>PyBytes_AS_STRING(room)
            self.rest = rest = self.unescaped + len(line)
            at = <const uint8_t*>PyBytes_AS_STRING(line)
            self.end, self.key_count, self.text, self.name = at + len(line), 0, None, None
            at = after_spaces(at)
            if at[0] != c"{" or not is_utf8(line) or (at := self.after_object(at, 0)) == NULL:
                break
            if after_spaces(at) != self.end or self.text is None:
                break
            if (self.name is None) != (self.name_field is None):
                break
            if texts and self.is_a_number != has_numbers:
                break
            rest[0], self.rest[0], has_numbers = c"{", c"}", self.is_a_number
            texts.append(self.text)
            names.append(self.name)
            others.append((<char*>rest)[: self.rest - rest + 1] if self.rest > rest else b"")
        return texts, names, others, has_numbers

    cdef const uint8_t* after_value(self, const uint8_t* at, int depth) except? NULL:
        """Each of these gives NULL for what is malformed or unusual."""
        cdef const uint8_t* stop
        cdef bint is_whole = False
        if at[0] == c'"':
            return self.after_string(at)
        if at[0] in b"{[":
            if depth == DEEPEST:
                return NULL
            return self.after_object(at, depth) if at[0] == c"{" else self.after_list(at, depth)
        if at[0] == c"t":
            return NULL if strncmp(<const char*>at, "true", 4) else at + 4
        if at[0] == c"n":
            return NULL if strncmp(<const char*>at, "null", 4) else at + 4
        if at[0] == c"f":
            return NULL if strncmp(<const char*>at, "false", 5) else at + 5
        stop = after_number(at, &is_whole)
        return stop if stop != NULL and stop - at <= LONGEST_NUMBER else NULL

    cdef const uint8_t* after_string(self, const uint8_t* at) noexcept:
        cdef bint has_escapes = False
        cdef const uint8_t* stop = closing_quote(at + 1, self.end, &has_escapes)
        if stop == NULL:
            return NULL
        self.string, self.size, self.has_surrogate = at + 1, stop - at - 1, False
        if has_escapes:
            self.string = self.unescaped
            self.size = unescape(at + 1, stop, self.unescaped, &self.has_surrogate)
        return stop + 1 if self.size >= 0 else NULL

    cdef const uint8_t* after_list(self, const uint8_t* at, int depth) except? NULL:
        if after_spaces(at + 1)[0] == c"]":
            return after_spaces(at + 1) + 1
        while (at := self.after_value(after_spaces(at + 1), depth + 1)) != NULL:
            if (at := after_spaces(at))[0] != c",":
                return at + 1 if at[0] == c"]" else NULL
        return NULL

    cdef const uint8_t* after_object(self, const uint8_t* at, int depth) except? NULL:
        cdef size_t first_key = self.key_count
        cdef const uint8_t* member
        cdef const uint8_t* value
        cdef bint is_text, is_name
        if after_spaces(at + 1)[0] == c"}":
            return after_spaces(at + 1) + 1
        while True:
            member = after_spaces(at + 1)
            if member[0] != c'"' or (at := self.after_string(member)) == NULL:
                return NULL
            if (at := after_spaces(at))[0] != c":" or not self.is_new_key(first_key):
                return NULL
            is_text = depth == 0 and self.string_is(self.text_field)
            is_name = depth == 0 and self.string_is(self.name_field)
            value = after_spaces(at + 1)
            if (at := self.after_value(value, depth + 1)) == NULL:
                return NULL
            if is_text or is_name:
                if not self.take(value, at, is_text):
                    return NULL
            elif depth == 0:
                self.rest[0] = c","
                memcpy(self.rest + 1, member, at - member)
                self.rest += 1 + (at - member)
            if (at := after_spaces(at))[0] != c",":
                self.key_count = first_key
                return at + 1 if at[0] == c"}" else NULL

    cdef bint take(self, const uint8_t* value, const uint8_t* stop, bint is_text) except -1:
        cdef bint is_whole = False
        if value[0] == c'"' and not self.has_surrogate:
            if is_text:
                self.text = (<const char*>self.string)[: self.size]
            else:
                self.name = (<const char*>self.string)[: self.size].decode()
                self.is_a_number = False
            return True
        if is_text or after_number(value, &is_whole) == NULL or not is_whole:
            return False
        self.name, self.is_a_number = str(int((<const char*>value)[: stop - value])), True
        return True

    cdef inline bint string_is(self, bytes field) noexcept:
        if field is None or len(field) != self.size:
            return False
        return memcmp(self.string, PyBytes_AS_STRING(field), self.size) == 0

    cdef bint is_new_key(self, size_t first_key) noexcept:
        """Of a key that comes twice, Python keeps the first's place and the second's value."""
        cdef uint64_t hashed = self.size
        cdef size_t at
        for at in range(<size_t>self.size):
            hashed = (hashed ^ self.string[at]) * 0x100000001B3ull
        for at in range(first_key, self.key_count):
            if self.keys[at] == hashed:
                return False
        if self.key_count == MOST_KEYS:
            return False
        self.keys[self.key_count] = hashed
        self.key_count += 1
        return True


cdef bint is_utf8(bytes line) except -1:
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(line)
    cdef uint8_t together = 0
    cdef Py_ssize_t at
    for at in range(len(line)):
        together |= data[at]
    try:
        return together < 128 or line.decode() is not None
    except UnicodeDecodeError:
        return False
