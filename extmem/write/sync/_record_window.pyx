"""The loops of `earlier_records.py`."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load64, store64
from extmem.structures._json_text cimport after_number, after_spaces, closing_quote, unescape

from collections import deque
from itertools import islice


cdef extern from *:
    ctypedef unsigned long long uint128_t "unsigned __int128"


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


def digests_of(list texts, list extras, list origins, const uint64_t[::1] key not None):
    """128 bits for each record, of all but its name. `key` has six random numbers."""
    cdef uint8_t[16] found
    cdef Digest digest
    cdef bytes text
    digests = []
    for text, spelled, origin in zip(texts, extras, origins):
        digest = Digest(key[0], key[3], &key[0])
        add_word(&digest, origin)
        add_bytes(&digest, <const uint8_t*>PyBytes_AS_STRING(text), len(text))
        if type(spelled) is str:
            spelled = PyUnicode_AsEncodedString(spelled, NULL, "surrogatepass")
        add_json(&digest, spelled)
        store64(found, mixed(digest.one, key[2]))
        store64(found + 8, mixed(digest.other, key[5]))
        digests.append((<const char*>found)[:16])
    return digests


@cython.final
cdef class Window:
    """About `size` stored records that no new one has been matched with yet, and at most 4 times."""

    cdef dict records  # by name: an id and a digest
    cdef dict names  # by digest: a name, or a deque of them; None until it is first needed
    cdef Py_ssize_t size, added

    def __init__(self, Py_ssize_t size):
        self.records, self.size = {}, size

    def add(self, list ids, list names, list digests):
        if self.added > 2 * self.size:
            for name in list(islice(self.records, max(len(self.records) - 2 * self.size, 0))):
                del self.records[name]
            self.names, self.added = None, 0
        self.added += len(ids)
        for document, name, digest in zip(ids, names, digests):
            self.records[name] = document, digest
            if self.names is not None:
                self.enter(name, digest)

    def take_same(self, list names, list digests):
        """The id of the record that has each name and digest, or -1."""
        cdef tuple record
        ids = []
        for name, digest in zip(names, digests):
            if (record := self.records.get(name)) is None or record[1] != digest:
                ids.append(-1)
            else:
                ids.append(record[0])
                del self.records[name]
        return ids

    def take_alike(self, list ids, list digests):
        """For each id that is -1, that of the first record with the digest; for the others, -1."""
        if self.names is None:
            self.names = {}
            for name, record in self.records.items():
                self.enter(name, record[1])
        return [self.first_with(d) if n < 0 else -1 for n, d in zip(ids, digests)]

    cdef enter(self, name, digest):
        if (earlier := self.names.setdefault(digest, name)) is not name:
            if type(earlier) is str:
                earlier = self.names[digest] = deque([earlier])
            earlier.append(name)

    cdef first_with(self, digest):
        names = self.names.get(digest)
        if type(names) is str:
            return self.records.pop(names, (-1,))[0]
        while names:
            if (record := self.records.pop(names.popleft(), None)) is not None:
                return record[0]
        return -1
