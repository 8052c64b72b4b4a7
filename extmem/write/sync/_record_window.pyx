"""The loops of `earlier_records.py`."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load64
from extmem.structures._json_text cimport after_number, after_spaces, closing_quote, unescape

from extmem_storage.errors import MalformedData


cdef extern from *:
    ctypedef unsigned long long uint128_t "unsigned __int128"


cdef enum:
    ABSENT = -1
    # Among records that are alike, the right one is followed by so many more that match.
    CONFIRMING = 24
    NEAR = 64


cdef struct Record:
    int64_t id  # absent once it is taken
    uint64_t name, one, other  # a hash of its name, and 128 bits for all the rest
    uint64_t same_name, same_digest  # the records before it in its buckets


cdef struct Digest:
    uint64_t one, other
    const uint64_t* key


cdef inline uint64_t mixed(uint64_t a, uint64_t b) noexcept:
    cdef uint128_t product = <uint128_t>a * b
    return <uint64_t>product ^ <uint64_t>(product >> 64)


cdef inline void add_word(Digest* digest, uint64_t word) noexcept:
    digest.one = mixed(digest.one ^ word, digest.key[1])
    digest.other = mixed(digest.other ^ word, digest.key[4])


cdef inline void add_bytes(Digest* digest, const uint8_t* data, size_t size) noexcept:
    cdef uint64_t last = 0
    cdef size_t at
    add_word(digest, size << 8)
    for at in range(size // 8):
        add_word(digest, load64(data + 8 * at))
    memcpy(&last, data + size // 8 * 8, size % 8)
    add_word(digest, last)


cdef int add_json(Digest* digest, bytes spelled) except -1:
    """What it means: spaces, escapes and the spelling of a float do not count."""
    cdef const uint8_t* at = <const uint8_t*>PyBytes_AS_STRING(spelled)
    cdef const uint8_t* end = at + len(spelled)
    cdef const uint8_t* stop
    cdef bint flag = False
    cdef double number
    cdef char* rest
    cdef uint8_t* room
    cdef bytes plain
    while (at := after_spaces(at)) < end:
        if at[0] == c'"' and (stop := closing_quote(at + 1, end, &flag)) != NULL:
            if flag:
                plain = bytes(stop - at + 1)
                room = <uint8_t*>PyBytes_AS_STRING(plain)
                add_bytes(digest, room, max(unescape(at + 1, stop, room, &flag), 0))
            else:
                add_bytes(digest, at + 1, stop - at - 1)
            at = stop + 1
        elif (stop := after_number(at, &flag)) != NULL and not flag:
            number = PyOS_string_to_double(<const char*>at, &rest, NULL)
            add_word(digest, c".")
            add_word(digest, load64(&number))
            at = stop
        elif stop != NULL:
            add_word(digest, c"0")
            add_bytes(digest, at, stop - at)
            at = stop
        else:
            add_word(digest, at[0])
            at += 1
    return 0


cdef Record record_of(
    const uint64_t* key, name, const uint8_t* text, size_t size, bytes extras, uint64_t origin
) except *:
    cdef Digest of_name = Digest(key[0], key[3], key), of_rest = of_name
    cdef bytes spelled = PyUnicode_AsEncodedString(name, NULL, "surrogatepass")
    add_bytes(&of_name, <const uint8_t*>PyBytes_AS_STRING(spelled), len(spelled))
    add_word(&of_rest, origin)
    add_bytes(&of_rest, text, size)
    add_json(&of_rest, extras)
    return Record(
        ABSENT, mixed(of_name.one, key[2]), mixed(of_rest.one, key[2]), of_rest.other, 0, 0
    )


@cython.final
cdef class Window:
    """The latest stored records that it was given, in a ring. They are numbered from 1.

    Each hash table has the latest record of a bucket, which leads to the one before it.
    """

    cdef const uint64_t[::1] key
    cdef bytearray memory
    cdef Record* ring
    cdef uint64_t* by_name
    cdef uint64_t* by_digest
    cdef uint64_t mask, count, expected, misses
    cdef bint is_moving  # whether the latest match had another name

    def __init__(self, size_t size, const uint64_t[::1] key not None):
        """`size` is a power of two. `key` has six random numbers, so no input is a bad case."""
        self.key, self.mask, self.expected = key, size - 1, 1
        self.memory = bytearray(size * (sizeof(Record) + 16))
        self.by_name = <uint64_t*>PyByteArray_AS_STRING(self.memory)
        self.by_digest, self.ring = self.by_name + size, <Record*>(self.by_name + 2 * size)

    def add(
        self,
        const int64_t[::1] ids,
        list names,
        bytes text,
        const int64_t[::1] starts,
        const int64_t[::1] lengths,
        list extras,
        list origins,
    ):
        """Each record's own text lies in `text`."""
        cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(text)
        cdef Record new
        cdef Py_ssize_t at
        for at in range(ids.shape[0]):
            if not 0 <= starts[at] <= starts[at] + lengths[at] <= len(text):
                raise MalformedData("its documents are out of order")
            new = record_of(
                &self.key[0], names[at], data + starts[at], lengths[at], extras[at], origins[at]
            )
            self.count, new.id = self.count + 1, ids[at]
            new.same_name = self.by_name[new.name & self.mask]
            new.same_digest = self.by_digest[new.one & self.mask]
            self.by_name[new.name & self.mask] = self.by_digest[new.one & self.mask] = self.count
            self.ring[self.count & self.mask] = new

    def take(self, list names, list texts, list extras, list origins, bint may_move):
        """Match new records, each with a stored one that is not yet taken. Return their runs.

        A run has its first place, its first id or -1, whether its stored records have other names,
        and if so those of its own names that no stored record has.
        """
        cdef bytearray held = bytearray(len(names) * sizeof(Record))
        cdef Record* new = <Record*>PyByteArray_AS_STRING(held)
        cdef Record* old
        cdef bytes text
        cdef int64_t document, following = -2
        cdef bint has_moved, before = False
        cdef Py_ssize_t at
        runs = []
        for at in range(len(names)):
            text = texts[at]
            new[at] = record_of(
                &self.key[0],
                names[at],
                <const uint8_t*>PyBytes_AS_STRING(text),
                len(text),
                extras[at],
                origins[at],
            )
        for at in range(len(names)):
            document, has_moved = ABSENT, False
            if (old := self.match(new + at, len(names) - at, may_move)) != NULL:
                document, old.id = old.id, ABSENT
                has_moved = self.is_moving = old.name != new[at].name
            if document != following or has_moved != before:
                runs.append((at, document, has_moved, new_names := []))
            if has_moved and self.with_name(new[at].name) == 0:
                new_names.append(names[at])
            following, before = document + (document != ABSENT), has_moved
        return runs

    cdef Record* match(self, const Record* new, size_t count, bint may_move) noexcept:
        """For the first of so many: the one after the latest match, or else the likeliest."""
        cdef uint64_t number = self.expected
        if not (
            self.is_like(number, new)
            and (self.at(number).name == new.name or may_move and self.is_moving)
        ):
            number = self.with_name(new.name)
            if may_move:
                number = self.realigned(new, min(count, <size_t>CONFIRMING), number)
        if not self.is_like(number, new):
            self.misses += 1
            return NULL
        self.expected, self.misses = number + 1, 0
        return self.at(number)

    cdef uint64_t realigned(self, const Record* new, size_t count, uint64_t namesake) noexcept:
        """One after which so many go on alike; or else the only one that is alike, or 0."""
        cdef uint64_t number, only = 0, alike = 0
        if self.go_on_alike(namesake, new, count):
            return namesake
        for number in range(self.expected, self.expected + NEAR):
            if self.go_on_alike(number, new, count):
                return number
        # A bucket can have a share of the whole ring, so a run of misses seldom walks all of it.
        number = self.by_digest[new.one & self.mask]
        for _ in range(NEAR if self.misses & self.misses - 1 else self.mask):
            if not self.holds(number):
                return only if alike == 1 else 0
            if count == CONFIRMING and self.go_on_alike(number, new, count):
                return number
            if self.is_like(number, new):
                only, alike = number, alike + 1
            number = self.at(number).same_digest
        return 0

    cdef bint go_on_alike(self, uint64_t number, const Record* new, size_t count) noexcept:
        cdef size_t at
        for at in range(count):
            if not self.is_like(number + at, new + at):
                return False
        return True

    cdef uint64_t with_name(self, uint64_t name) noexcept:
        cdef uint64_t number = self.by_name[name & self.mask]
        while self.holds(number) and self.at(number).name != name:
            number = self.at(number).same_name
        return number if self.holds(number) else 0

    cdef inline bint is_like(self, uint64_t number, const Record* new) noexcept:
        cdef Record* old = self.at(number)
        return self.holds(number) and old.id >= 0 and old.one == new.one and old.other == new.other

    cdef inline bint holds(self, uint64_t number) noexcept:
        return 0 < number <= self.count and self.count - number <= self.mask

    cdef inline Record* at(self, uint64_t number) noexcept:
        return self.ring + (number & self.mask)
