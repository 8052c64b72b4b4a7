"""The greedy LZ-End parse, by Kempa and Kosolobov's method (ESA 2017).

One more byte changes a parse in one of three ways: the last two phrases and the byte become one
phrase, or the last one and the byte do, or the byte is a phrase. The first two need an earlier
phrase's end before which the text reads the same. Among the text's prefixes, sorted from their ends
backwards, the best such end is the nearest marked one on either side.
"""

cimport cython
from libc.stdint cimport UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t

from extmem.kinds.lz77.parsing._minima cimport Minima
from extmem.structures._bits cimport common_prefix, leading_zeros, prefetch, trailing_zeros

from extmem_storage.scratch import zeroed

cdef enum:
    AHEAD = 16
    MARK_LEVELS = 6
    NEAR = 24  # neighbours that are looked at one by one, before the trees are asked


def invert(const uint32_t[::1] suffixes, uint32_t[::1] ranks):
    cdef int64_t rank, count = suffixes.shape[0]
    with nogil:
        for rank in range(count):
            prefetch(&ranks[suffixes[min(rank + AHEAD, count - 1)]])
            ranks[suffixes[rank]] = rank


def to_shared(const uint8_t[::1] text, uint32_t[::1] suffixes, const uint32_t[::1] ranks):
    """Replace each suffix by what it shares with the next (Kasai et al.), reading each once."""
    cdef int64_t at, rank, other, shared = 0, count = text.shape[0]
    with nogil:
        for at in range(count):
            prefetch(&suffixes[ranks[min(at + AHEAD, count - 1)]])
            rank = <int64_t>ranks[at] - 1
            if rank < 0:
                shared = 0
                continue
            other = suffixes[rank]
            shared += common_prefix(
                &text[at] + shared, &text[other] + shared, count - max(at, other) - shared
            )
            suffixes[rank] = shared
            shared -= shared > 0
        suffixes[count - 1] = 0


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

    cdef inline bint has(self, int64_t rank) noexcept nogil:
        return self.levels[0][rank >> 6] >> (rank & 63) & 1

    cdef void flip(self, int64_t rank) noexcept nogil:
        cdef uint64_t before
        cdef int level
        for level in range(MARK_LEVELS):
            before = self.levels[level][rank >> 6]
            self.levels[level][rank >> 6] ^= <uint64_t>1 << (rank & 63)
            rank >>= 6
            if before and self.levels[level][rank]:
                return

    cdef int64_t beyond(self, int64_t rank, int step) noexcept nogil:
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


cdef struct Match:
    uint32_t length
    uint32_t rank


@cython.final
cdef class Parser:
    """`ranks` and `shared` are those of the reversed text.

    It fills `phrases` with rows of (end, the rank of the prefix that ends with the source). The
    ends of all phrases but the last two are marked.
    """

    cdef const uint32_t[::1] ranks
    cdef const uint32_t[::1] shared
    cdef uint32_t[:, ::1] phrases
    cdef Minima minima
    cdef Marks marks
    cdef readonly int64_t count
    cdef int64_t position

    def __cinit__(self, ranks, shared, phrases):
        self.ranks, self.shared, self.phrases = ranks, shared, phrases
        self.minima, self.marks = Minima(shared), Marks(len(ranks))

    def parse(self, int64_t stop):
        with nogil:
            while self.position < stop:
                self.take_byte()
                self.position += 1
                self.phrases[self.count - 1, 0] = self.position

    cdef inline int64_t end(self, int64_t back) noexcept nogil:
        """That of the phrase this many before the last."""
        return self.phrases[self.count - 1 - back, 0] if back < self.count else 0

    cdef inline uint32_t rank_at(self, int64_t end) noexcept nogil:
        return self.ranks[max(self.ranks.shape[0] - end, 0)]

    cdef inline void take_byte(self) noexcept nogil:
        if self.count < 2:
            self.count += 1
            return
        cdef uint32_t rank = self.rank_at(self.position + AHEAD)
        prefetch(&self.shared[rank] - 8)
        prefetch(&self.shared[rank] + 8)
        prefetch(self.marks.levels[0] + (rank >> 6))

        cdef Match match
        cdef uint32_t last = self.position - self.end(1), last_two = self.position - self.end(2)
        cdef uint32_t before_last = self.rank_at(self.end(1))
        rank, match.length, match.rank = self.rank_at(self.position), last - 1, 0
        self.improve(&match, rank, -1)
        if match.length < last_two:
            self.improve(&match, rank, 1)
        if match.length >= last_two:
            self.count -= 1
            self.phrases[self.count - 1, 1] = match.rank
            self.marks.flip(self.rank_at(self.end(1)))
        elif match.length >= last:
            self.phrases[self.count - 1, 1] = match.rank
        elif self.share(rank, before_last, last):
            self.phrases[self.count - 1, 1] = before_last
        else:
            self.marks.flip(before_last)
            self.count += 1

    cdef inline bint share(self, int64_t one, int64_t other, uint32_t length) noexcept nogil:
        cdef int64_t first = min(one, other), last = max(one, other)
        if self.shared[one - (other < one)] < length:
            return False
        return self.minima.least(first, last) >= length

    cdef inline void improve(self, Match* match, int64_t rank, int step) noexcept nogil:
        """Take the nearest mark in this direction, if it shares more than the match."""
        cdef uint32_t length = UINT32_MAX
        cdef int64_t mark
        for _ in range(NEAR):
            if rank + step < 0:
                return
            length = min(length, self.shared[rank - (step < 0)])
            if length <= match.length:  # also at the last rank, which shares nothing
                return
            rank += step
            if self.marks.has(rank):
                match.length, match.rank = length, rank
                return
        mark = self.marks.beyond(rank, step)
        if mark >= 0:
            length = min(length, self.minima.least(min(mark, rank), max(mark, rank)))
            if length > match.length:
                match.length, match.rank = length, mark
