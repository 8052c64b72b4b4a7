"""The greedy LZ77 parse, from a suffix array.

As in Kreft's thesis, a source ends before its phrase starts. It is the leftmost occurrence, which
keeps chains of copies short.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from extmem.kinds.lz77.phrases._minima cimport Minima
from extmem.structures._bits cimport common_prefix


@cython.final
cdef class Parser:
    cdef const uint8_t[::1] text
    cdef const uint32_t[::1] suffixes
    cdef Minima starts
    cdef readonly int64_t position
    cdef int64_t rank  # of the suffix at `position`
    cdef int64_t window

    def __cinit__(self, const uint8_t[::1] text, const uint32_t[::1] suffixes):
        self.text, self.suffixes, self.starts = text, suffixes, Minima(suffixes)

    def invert(self, uint32_t[::1] ranks):
        """Fill `ranks` for the next positions. A whole inverse would double the memory."""
        cdef uint32_t spare = ranks.shape[0] - 1, first = self.position
        cdef int64_t rank
        self.window = first
        with nogil:
            for rank in range(self.suffixes.shape[0]):
                ranks[min(<uint32_t>(self.suffixes[rank] - first), spare)] = rank

    def parse(self, const uint32_t[::1] ranks, uint32_t[:, ::1] phrases):
        """Fill rows of (end, source) until they or the ranks run out, and return their number."""
        cdef int64_t length, count = 0
        cdef int64_t stop = min(self.window + ranks.shape[0] - 1, self.text.shape[0])
        with nogil:
            while self.position < stop and count < phrases.shape[0]:
                self.rank = ranks[self.position - self.window]
                length = self.longest_copy(&phrases[count, 1])
                self.position += length + 1
                phrases[count, 0] = self.position
                count += 1
        return count

    cdef int64_t longest_copy(self, uint32_t* source) noexcept nogil:
        cdef int64_t at = self.position, most = min(at, self.text.shape[0] - at - 1)
        cdef int64_t length = max(
            self.shared(self.starts.next_below(self.rank, -1, at), most),
            self.shared(self.starts.next_below(self.rank, 1, at), most),
        )
        source[0] = self.leftmost(length)
        if source[0] + length <= at:
            return length
        # It overlaps the phrase. Up to its period it does not, and a little more may fit earlier.
        cdef int64_t fits = at - source[0], tried = fits + 1
        while length - fits > 1:
            if self.leftmost(tried) + tried <= at:
                fits = tried
            else:
                length = tried
            tried = (fits + length) // 2
        source[0] = self.leftmost(fits)
        return fits

    cdef int64_t shared(self, int64_t rank, int64_t most) noexcept nogil:
        if not 0 <= rank < self.suffixes.shape[0]:
            return 0
        cdef int64_t other = self.suffixes[rank]
        most = min(most, self.text.shape[0] - other)
        return common_prefix(&self.text[other], &self.text[self.position], most)

    cdef uint32_t leftmost(self, int64_t length) noexcept nogil:
        """Where the next `length` bytes first occur."""
        if length == 0:
            return 0
        return self.starts.least(self.farthest(length, -1), self.farthest(length, 1) + 1)

    cdef int64_t farthest(self, int64_t length, int64_t step) noexcept nogil:
        """The last rank in this direction whose suffix starts with the next `length` bytes."""
        cdef int64_t rank = self.rank
        while self.shared(rank + step, length) == length:
            rank, step = rank + step, 2 * step
        while step // 2:
            step //= 2
            if self.shared(rank + step, length) == length:
                rank += step
        return rank
