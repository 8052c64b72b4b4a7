"""The greedy LZ-End parse, from the text's prefixes sorted from their ends backwards.

In that order, the prefixes that end with a string are neighbours. So the string ends an earlier
phrase if it ends the nearest prefix, on either side, that is marked as a phrase's end. The thesis
tries every length from 1 up. This finds the longest that occurs earlier at all, by doubling, and
tries from there down, which passes over most of a long phrase.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from extmem.kinds.lz77.phrases._minima cimport Minima
from extmem.structures._bits cimport common_prefix, leading_zeros, prefetch, trailing_zeros

from extmem_storage.scratch import zeroed

cdef enum:
    AHEAD = 16
    MARK_LEVELS = 6


@cython.final
cdef class Marks:
    """A set of ranks. Each level has a bit for every word below it that is not zero."""

    cdef list owners
    cdef uint64_t* levels[MARK_LEVELS]

    def __cinit__(self, int64_t size):
        cdef uint64_t[::1] words
        self.owners = []
        for level in range(MARK_LEVELS):
            size = (size >> 6) + 1
            words = zeroed(8 * size).cast("Q")
            self.owners.append(words)
            self.levels[level] = &words[0]

    cdef void add(self, int64_t rank) noexcept nogil:
        cdef int level
        for level in range(MARK_LEVELS):
            self.levels[level][rank >> 6] |= <uint64_t>1 << (rank & 63)
            rank >>= 6

    cdef inline int64_t beyond(self, int64_t rank, int step) noexcept nogil:
        """The nearest mark above the rank for a step of 1, or below it for -1; or -1."""
        cdef uint64_t word, bit
        cdef int level = 0
        while True:
            bit = <uint64_t>1 << (rank & 63)
            rank >>= 6
            word = self.levels[level][rank] & (-bit << 1 if step > 0 else bit - 1)
            if word:
                break
            level += 1
            if level == MARK_LEVELS:
                return -1
        while True:
            rank = 64 * rank + (trailing_zeros(word) if step > 0 else 63 - leading_zeros(word))
            if level == 0:
                return rank
            level -= 1
            word = self.levels[level][rank]


@cython.final
cdef class Parser:
    cdef const uint8_t[::1] text
    cdef const uint32_t[::1] prefixes  # their lengths
    cdef uint32_t[::1] ranks  # by length
    cdef Minima shortest
    cdef Marks marks
    cdef readonly int64_t position

    def __cinit__(self, const uint8_t[::1] text, const uint32_t[::1] prefixes):
        cdef int64_t rank, count = prefixes.shape[0]
        self.text, self.prefixes, self.ranks = text, prefixes, zeroed(4 * count + 4).cast("I")
        self.shortest, self.marks = Minima(prefixes), Marks(count)
        with nogil:
            for rank in range(count):
                prefetch(&self.ranks[prefixes[min(rank + AHEAD, count - 1)]])
                self.ranks[prefixes[rank]] = rank

    def parse(self, uint32_t[:, ::1] phrases):
        """Fill rows of (end, source) until they or the text run out, and return their number."""
        cdef int64_t length, count = 0
        with nogil:
            while self.position < self.text.shape[0] and count < phrases.shape[0]:
                length = self.longest_earlier()
                phrases[count, 1] = 0
                while length and not self.ends_a_phrase(length, &phrases[count, 1]):
                    length -= 1
                self.position += length + 1
                self.marks.add(self.ranks[self.position])
                phrases[count, 0] = self.position
                count += 1
        return count

    cdef int64_t longest_earlier(self) noexcept nogil:
        cdef int64_t most = min(self.position, self.text.shape[0] - self.position - 1)
        cdef int64_t length = 0, step = 8
        while length + step <= most and self.occurs_earlier(length + step):
            length, step = length + step, 2 * step
        while step > 1:
            step //= 2
            if length + step <= most and self.occurs_earlier(length + step):
                length += step
        return length

    cdef inline bint occurs_earlier(self, int64_t length) noexcept nogil:
        cdef int64_t rank = self.ranks[self.position + length]
        return self.ends_alike(
            self.shortest.next_below(rank, -1, self.position + 1), length
        ) or self.ends_alike(self.shortest.next_below(rank, 1, self.position + 1), length)

    cdef inline bint ends_a_phrase(self, int64_t length, uint32_t* source) noexcept nogil:
        cdef int64_t mark, rank = self.ranks[self.position + length]
        cdef int step
        for step in range(-1, 2, 2):
            mark = self.marks.beyond(rank, step)
            if self.ends_alike(mark, length):
                source[0] = self.prefixes[mark] - length
                return True
        return False

    cdef inline bint ends_alike(self, int64_t rank, int64_t length) noexcept nogil:
        """Whether the prefix of this rank ends with the next `length` bytes."""
        if rank < 0 or self.prefixes[rank] < length:
            return False
        cdef const uint8_t* theirs = &self.text[self.prefixes[rank] - length]
        return common_prefix(theirs, &self.text[self.position], length) == <size_t>length
