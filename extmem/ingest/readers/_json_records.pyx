"""Part lines of JSON into a text, a name and the JSON of the other fields, without parsing those.

It takes only the usual records, and is sure of each that Python's parser would read it in the same
way. That parser gets all the others, and has the last word on what is wrong with one.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, strncmp

from extmem.structures._json_text cimport (
    after_number, after_spaces, closing_quote, is_utf8, unescape
)

from extmem.ingest.holes import member_for

cdef enum:
    DEEPEST = 64
    MOST_KEYS = 4096  # of the objects that are open at one time
    LONGEST_NUMBER = 400
    MOST_PATHS = 64


cdef struct Sought:
    uint64_t paths  # a bit for each that leads to this value
    Py_ssize_t passed  # their bytes that led here, which they share


@cython.final
cdef class RecordParter:
    cdef list paths, found
    cdef uint64_t optional, met, name_bit
    cdef object name
    cdef const uint8_t* end
    cdef const uint8_t* string  # the latest, without its escapes
    cdef Py_ssize_t size
    cdef bint has_surrogate, is_a_number
    cdef uint8_t* unescaped
    cdef uint8_t* rest  # where the next of the other fields goes
    cdef uint64_t[MOST_KEYS] keys
    cdef size_t key_count
    cdef Py_ssize_t[DEEPEST + 1] places  # of the latest value, in each object or list around it
    cdef bytearray holes  # of the latest record, with room to spare
    cdef Py_ssize_t holes_size
    cdef bytes known_holes, member  # the last that were looked up, and their member of the extras
    cdef readonly uint64_t ever_met
    """A bit for each text field that a record has had."""

    def __init__(self, list text_fields not None, bytes name_field):
        """The fields are dotted paths, all different. A question mark ends an optional one."""
        self.paths = [field.removesuffix(b"?") for field in text_fields]
        self.optional = sum([field.endswith(b"?") << at for at, field in enumerate(text_fields)])
        self.found = [[] for _ in text_fields]
        self.holes, self.known_holes, self.member = bytearray(), b"", member_for(b"")
        if name_field:
            self.name_bit = 1 << len(text_fields)
            self.paths.append(name_field)

    def part(self, list lines not None, Py_ssize_t start):
        """The texts, names, other fields and holes of the lines from `start` to an unusual one.

        Last comes whether the names were integers. Either all were, or none.
        """
        texts, names, others, holes = [], [], [], []
        cdef bint has_numbers = False
        cdef bytes line, room = b""
        cdef const uint8_t* at
        cdef uint8_t* rest
        cdef Sought all_paths = Sought(~0ull >> MOST_PATHS - len(self.paths), 0)
        self.text()  # an unusual line may have left some
        while start < len(lines):
            line, start = lines[start], start + 1
            if len(room) <= 2 * len(line):
                room = bytes(4 * len(line) + 2)
            self.unescaped = <uint8_t*>PyBytes_AS_STRING(room)
            self.rest = rest = self.unescaped + len(line)
            at = <const uint8_t*>PyBytes_AS_STRING(line)
            self.end, self.key_count, self.met, self.name = at + len(line), 0, 0, None
            at, self.holes_size = after_spaces(at), 0
            if at[0] != c"{" or not is_utf8(at, self.end):
                break
            if (at := self.after_object(at, 0, all_paths)) == NULL or after_spaces(at) != self.end:
                break
            if self.met | self.optional != all_paths.paths:
                break
            if texts and self.is_a_number != has_numbers:
                break
            has_numbers, self.ever_met = self.is_a_number, self.ever_met | self.met
            holes.append(self.members())
            texts.append(self.text())
            names.append(self.name)
            others.append((<char*>rest)[: self.rest - rest] if self.rest - rest > 2 else b"")
        return texts, names, others, holes, has_numbers

    cdef bytes members(self):
        cdef const char* holes = PyByteArray_AS_STRING(self.holes)
        if self.holes_size != len(self.known_holes) or memcmp(
            holes, PyBytes_AS_STRING(self.known_holes), self.holes_size
        ):
            self.known_holes = holes[: self.holes_size]
            self.member = member_for(self.known_holes)
        if len(self.found) == 1 == len(<list>self.found[0]):
            return self.member
        sizes = [b"%d" % len(value) for values in self.found for value in values]
        if len(sizes) < 2:
            return self.member
        return self.member + b'"parts":[%s],' % b",".join(sizes[: len(sizes) - 1])

    cdef bytes text(self):
        """It takes what was found."""
        cdef list values, first = self.found[0]
        if len(self.found) == 1 == len(first):
            return first.pop()
        text = b"\n".join([value for values in self.found for value in values])
        for values in self.found:
            del values[:]
        return text

    cdef const uint8_t* after_value(self, const uint8_t* at, int depth, Sought sought) except? NULL:
        """Each of these gives NULL for what is malformed or unusual.

        A value to which a path leads is written to the rest, without what the paths take from it.
        """
        cdef const uint8_t* stop
        cdef bint is_whole = False
        if at[0] == c'"':
            stop = self.after_string(at)
        elif at[0] in b"{[":
            if depth == DEEPEST:
                return NULL
            if at[0] == c"{":
                return self.after_object(at, depth, sought)
            return self.after_list(at, depth, sought)
        elif at[0] == c"t":
            stop = NULL if strncmp(<const char*>at, "true", 4) else at + 4
        elif at[0] == c"n":
            stop = NULL if strncmp(<const char*>at, "null", 4) else at + 4
        elif at[0] == c"f":
            stop = NULL if strncmp(<const char*>at, "false", 5) else at + 5
        elif (stop := after_number(at, &is_whole)) != NULL and stop - at > LONGEST_NUMBER:
            return NULL
        if stop != NULL and sought.paths:
            self.keep(at, stop)
        return stop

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

    cdef const uint8_t* after_list(self, const uint8_t* at, int depth, Sought sought) except? NULL:
        if after_spaces(at + 1)[0] == c"]":
            return NULL if sought.paths else after_spaces(at + 1) + 1
        self.places[depth] = -1
        while True:
            self.places[depth] += 1
            if sought.paths:
                self.keep(at, at + 1)
            if at[0] == c"]":
                return at + 1
            if (at := self.after_value(after_spaces(at + 1), depth + 1, sought)) == NULL:
                return NULL
            if (at := after_spaces(at))[0] not in b",]":
                return NULL

    cdef const uint8_t* after_object(
        self, const uint8_t* at, int depth, Sought sought
    ) except? NULL:
        cdef size_t first_key = self.key_count
        cdef uint8_t* start = self.rest
        cdef uint64_t used = 0
        cdef bint has_more = after_spaces(at + 1)[0] != c"}"
        if not has_more:
            at = after_spaces(at + 1)
        self.places[depth] = -1
        while has_more:
            self.places[depth] += 1
            at = self.after_member(after_spaces(at + 1), depth, sought, first_key, &used)
            if at == NULL or (at := after_spaces(at))[0] not in b",}":
                return NULL
            has_more = at[0] == c","
        self.key_count = first_key
        if sought.paths:
            start[0], self.rest = c"{", self.rest + (self.rest == start)
            self.keep(at, at + 1)
        return at + 1

    cdef inline const uint8_t* after_member(
        self, const uint8_t* member, int depth, Sought sought, size_t first_key, uint64_t* used
    ) except? NULL:
        """`used` has the paths that earlier keys of its object were part of."""
        cdef const uint8_t* at
        cdef const uint8_t* value
        cdef Sought inner = Sought(0, 0)
        cdef uint64_t ending = 0
        if member[0] != c'"' or (at := self.after_string(member)) == NULL:
            return NULL
        if (at := after_spaces(at))[0] != c":" or not self.is_new_key(first_key):
            return NULL
        value = after_spaces(at + 1)
        if not sought.paths:
            return self.after_value(value, depth + 1, inner)
        if not self.follow(sought, &ending, &inner) or used[0] & (ending | inner.paths):
            return NULL
        used[0] |= ending | inner.paths
        if ending:
            at = self.after_value(value, depth + 1, Sought(0, 0))
            return at if at != NULL and self.take(member, value, at, depth, ending) else NULL
        self.rest[0], self.rest = c",", self.rest + 1
        self.keep(member, value)
        if (at := self.after_value(value, depth + 1, inner)) != NULL and not inner.paths:
            self.keep(value, at)
        return at

    cdef inline bint follow(self, Sought sought, uint64_t* ending, Sought* inner) except -1:
        """Find the paths that end at the latest key, and those that go on into its value."""
        cdef Py_ssize_t at, stop = sought.passed + self.size
        cdef bytes path
        if self.optional and self.size and self.string[self.size - 1] == c"?":
            return False
        inner.passed = stop + 1
        for at in range(len(self.paths)):
            path = self.paths[at]
            if sought.paths >> at & 1 and stop <= len(path):
                if memcmp(PyBytes_AS_STRING(path) + sought.passed, self.string, self.size) == 0:
                    ending[0] |= <uint64_t>(stop == len(path)) << at
                    inner.paths |= <uint64_t>(PyBytes_AS_STRING(path)[stop] == c".") << at
        return True

    cdef inline void keep(self, const uint8_t* at, const uint8_t* stop) noexcept:
        memcpy(self.rest, at, stop - at)
        self.rest += stop - at

    cdef bint take(
        self,
        const uint8_t* key,
        const uint8_t* value,
        const uint8_t* stop,
        int depth,
        uint64_t paths,
    ) except -1:
        cdef bint is_whole = False, is_text = value[0] == c'"' and not self.has_surrogate
        cdef Py_ssize_t at
        if paths & self.name_bit:
            if self.name is not None:
                return False
            if is_text:
                self.name = (<const char*>self.string)[: self.size].decode()
            elif after_number(value, &is_whole) != NULL and is_whole:
                self.name = str(int((<const char*>value)[: stop - value]))
            else:
                return False
            self.is_a_number = not is_text
            self.open_hole(key, depth)
            self.add(b"-1]", 3)
        for at in range(len(self.found)):
            if paths >> at & 1:
                if not is_text and not (self.optional >> at & 1 and value[0] == c"n"):
                    return False
                self.open_hole(key, depth)
                if is_text and (self.size or not self.optional >> at & 1):
                    (<list>self.found[at]).append((<const char*>self.string)[: self.size])
                    self.add_number(at, c"]")
                else:
                    self.add(b'"\\"\\""]' if is_text else b'"null"]', 7)
        self.met |= paths
        return True

    cdef int open_hole(self, const uint8_t* key, int depth) except -1:
        """Write all of it but its filling and its last bracket."""
        cdef bint has_escapes = False
        cdef int level
        self.add(b",[[", 3)
        for level in range(depth + 1):
            self.add_number(self.places[level], c"," if level < depth else c"]")
        self.add(b",", 1)
        self.add(<const char*>key, closing_quote(key + 1, self.end, &has_escapes) + 1 - key)
        return self.add(b",", 1)

    cdef int add_number(self, size_t number, char after) except -1:
        cdef char[21] digits
        cdef size_t at = 20
        digits[at] = after
        while number or at == 20:
            at -= 1
            digits[at], number = c"0" + number % 10, number // 10
        return self.add(digits + at, 21 - at)

    cdef inline int add(self, const char* data, Py_ssize_t size) except -1:
        if self.holes_size + size > len(self.holes):
            self.holes += bytes(self.holes_size + size)
        memcpy(PyByteArray_AS_STRING(self.holes) + self.holes_size, data, size)
        self.holes_size += size
        return 0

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
