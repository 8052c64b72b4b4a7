"""Find the lines that fit an expression's outline, as `outline.py` has it.

This is the Shift-And method of Baeza-Yates and Gonnet (1992): a word has a bit for each step that
the text so far can have reached. The text may hold many documents, with a zero byte after each.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from extmem.structures._bits cimport bytes_between, trailing_zeros

cdef enum:
    SAMPLED_BYTES = 8192
    # Leaping from one line with a byte that is needed to the next pays if it is so rare.
    RARE = 64


@cython.final
cdef class Sieve:
    cdef uint64_t[256] entering, staying
    cdef uint64_t firsts, lasts
    cdef bytes ranges

    def __init__(self, runs, list ranges not None):
        """The runs have at most 64 steps in all. With no run, every line fits.

        Each of the `ranges` has the least and the greatest of some bytes of which a match has one.
        """
        cdef uint64_t bit = 1
        cdef int byte
        for run in runs:
            self.firsts |= bit
            for enters, stays in run:
                spelled = (enters << 256 | stays).to_bytes(64, "little")
                for byte in range(256):
                    self.staying[byte] |= bit * bit_of(spelled, byte)
                    self.entering[byte] |= bit * bit_of(spelled, 256 + byte)
                last, bit = bit, bit << 1
            self.lasts |= last
        self.entering[10] = self.staying[10] = 0
        self.ranges = bytes([bound for bounds in ranges for bound in bounds])

    def positions(self, bytes text not None, int64_t origin):
        """One in each line that fits, and in the first, whose start may lie before the text."""
        cdef const uint8_t* data = text
        cdef size_t count, size = len(text)
        cdef uint8_t low = 0, high = 0
        cdef bint leaps = self.choose_range(data, min(size, <size_t>SAMPLED_BYTES), &low, &high)
        cdef int64_t* found = <int64_t*>malloc(8 * size + 8)
        if found == NULL:
            raise MemoryError
        try:
            with nogil:
                count = self.sift(data, size, leaps, low, high, origin, found)
            return PyBytes_FromStringAndSize(<char*>found, 8 * count)
        finally:
            free(found)

    cdef bint choose_range(self, const uint8_t* text, size_t size, uint8_t* low, uint8_t* high):
        """Take the rarest, and say whether it is rare."""
        cdef const uint8_t* ranges = self.ranges
        cdef uint32_t[257] below
        cdef size_t at, count, least = size // RARE
        memset(below, 0, sizeof(below))
        for at in range(size):
            below[text[at] + 1] += 1
        for at in range(256):
            below[at + 1] += below[at]
        for at in range(0, <size_t>len(self.ranges), 2):
            if (count := below[ranges[at + 1] + 1] - below[ranges[at]]) < least:
                least, low[0], high[0] = count, ranges[at], ranges[at + 1]
        return least < size // RARE

    cdef size_t sift(
        self, const uint8_t* text, size_t size, bint leaps, uint8_t low, uint8_t high,
        int64_t origin, int64_t* found,
    ) noexcept nogil:
        cdef size_t start, at = 0, stop = 1, count = 0
        while at < size:
            if count and self.firsts:
                stop = size
                if leaps:
                    start, at = at, next_between(text, at, size, low, high)
                    if at == size:
                        break
                    stop = next_between(text, at, size, 10, 10)
                    while at > start and text[at - 1] != 10:
                        at -= 1
                if (at := self.first_fit(text, at, stop)) == stop:
                    at += 1
                    continue
            found[count], count = origin + at, count + 1
            while (at := next_between(text, at, size, 0, 10)) < size and 0 < text[at] < 10:
                at += 1
            at += 1
        return count

    cdef inline size_t first_fit(self, const uint8_t* text, size_t at, size_t stop) noexcept nogil:
        cdef uint64_t entering, state = 0, firsts = self.firsts, lasts = self.lasts
        while at < stop:
            entering = self.entering[text[at]]
            state = (state << 1 & entering) | (state & self.staying[text[at]] | firsts & entering)
            if state & lasts:
                break
            at += 1
        return at


cdef inline bint bit_of(bytes bits, int place) noexcept:
    return (<const uint8_t*>bits)[place >> 3] >> (place & 7) & 1


cdef inline size_t next_between(
    const uint8_t* text, size_t at, size_t size, uint8_t low, uint8_t high
) noexcept nogil:
    cdef uint64_t found
    while at + 64 <= size:
        if found := bytes_between(text + at, low, high):
            return at + trailing_zeros(found)
        at += 64
    while at < size and not low <= text[at] <= high:
        at += 1
    return at
