"""The strings on one side of the points: sorting them, and spelling them in bits.

A byte is spelled as a one and its eight bits. So a string that ends where another goes on differs
from it in a bit, as a binary trie needs.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.structures._bits cimport (
    SPARE_BYTES, View, bit_length, common_prefix, view_of, store64, swap_bytes,
)
from extmem.structures._string_sort cimport Item, sort_strings
from extmem.structures.tables._patricia cimport FINGERPRINT_REACH, Bits, fingerprint
from extmem.structures.tables._table cimport last_number_at_most

cdef enum:
    BITS = 9
    # Strings are cut off here, which bounds the time to sort them and the resident separators.
    LONGEST = 1024

BYTE_BITS, LONGEST_STRING = BITS, LONGEST


def spelled(text):
    cdef View view = view_of(text)
    result = bytes(BITS * view.size // 8 + SPARE_BYTES)
    spell(view.data, view.size, <uint8_t*>PyBytes_AS_STRING(result))
    return result


cdef inline void spell(const uint8_t* text, size_t length, uint8_t* target) noexcept nogil:
    cdef uint64_t word = 0
    cdef size_t at
    for at in range(length):
        word = word << BITS | 256 | text[at]
        store64(target + (BITS * at >> 3), swap_bytes(word << (64 - BITS - (BITS * at & 7))))


@cython.final
cdef class Strings:
    """That of a point starts at its cut. In a text that is `backwards`, cuts count from the end.

    Eight spare bytes follow the text.
    """

    cdef const uint8_t[::1] text
    cdef const uint32_t[::1] cuts
    cdef const uint16_t[::1] lengths
    cdef bint backwards

    def __cinit__(self, text, cuts, lengths, backwards):
        self.text, self.cuts, self.lengths, self.backwards = text, cuts, lengths, backwards

    cdef inline size_t mirrored(self, size_t position) noexcept nogil:
        return self.text.shape[0] - SPARE_BYTES - position if self.backwards else position

    cdef inline size_t offset(self, uint32_t point) noexcept nogil:
        return self.mirrored(self.cuts[point])

    cdef inline uint32_t shared_bits(self, uint32_t one, uint32_t other, int* order) noexcept nogil:
        """Equal strings share one bit more than they have."""
        cdef const uint8_t* a = &self.text[self.offset(one)]
        cdef const uint8_t* b = &self.text[self.offset(other)]
        cdef size_t most = min(self.lengths[one], self.lengths[other])
        cdef size_t shared = common_prefix(a, b, most)
        if shared < most:
            order[0] = <int>a[shared] - b[shared]
            return BITS * shared + BITS - bit_length(a[shared] ^ b[shared])
        order[0] = <int>self.lengths[one] - self.lengths[other]
        return BITS * shared + (order[0] == 0)

    def partition(self, uint32_t[::1] points, uint32_t pivot):
        """Reorder into smaller, equal and larger ones, and return where the equal ones lie."""
        cdef Py_ssize_t start = 0, at = 0, stop = points.shape[0]
        cdef int order
        with nogil:
            while at < stop:
                self.shared_bits(points[at], pivot, &order)
                if order > 0:
                    stop -= 1
                    points[at], points[stop] = points[stop], points[at]
                    continue
                if order < 0:
                    points[at], points[start] = points[start], points[at]
                    start += 1
                at += 1
        return start, stop

    def sort(self, uint32_t[::1] points):
        """It takes 38 bytes a point."""
        cdef Py_ssize_t at, count = points.shape[0]
        cdef Item* items = <Item*>malloc((count + 1) * sizeof(Item))
        if items == NULL:
            raise MemoryError
        try:
            with nogil:
                for at in range(count):
                    items[at].offset = self.offset(points[at])
                    items[at].length = self.lengths[points[at]]
                sort_strings(&self.text[0], items, count)
                for at in range(count):
                    points[at] = last_number_at_most(
                        &self.cuts[0], self.cuts.shape[0], self.mirrored(items[at].offset)
                    )
        finally:
            free(items)

    def describe(self, const uint32_t[::1] points, before, uint32_t[:, ::1] columns, base):
        """Fill in what each shares with the point before, and with a base its fingerprint."""
        cdef Py_ssize_t at
        cdef uint32_t previous = before or 0, multiplier = base or 0
        cdef bint first = before is None, fingerprinted = base is not None
        cdef size_t reach, length
        cdef int order
        cdef uint8_t[2 * LONGEST] buffer
        with nogil:
            for at in range(points.shape[0]):
                columns[0, at] = 0 if first else self.shared_bits(previous, points[at], &order)
                previous, first = points[at], False
                if fingerprinted:
                    reach = columns[0, at] + FINGERPRINT_REACH
                    length = min(reach // BITS + 1, <size_t>self.lengths[previous])
                    spell(&self.text[self.offset(previous)], length, buffer)
                    reach = min(reach, BITS * length)  # no key that it is checked against is here
                    columns[1, at] = fingerprint(Bits(&buffer[0], 0, reach), reach, multiplier)

    def separator(self, uint32_t point, size_t shared):
        cdef size_t start = self.offset(point)
        cdef size_t length = min(shared // BITS + 1, <size_t>self.lengths[point])
        return spelled(self.text[start : start + length]), min(shared + 1, BITS * length)
