"""Count the contexts of a sample, and mark those that are forbidden. See `contexts.py`.

A context is a number: its three bytes, with the last one lowest.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from array import array

from extmem.kinds.lz78.stages._text_marks cimport CLOSES, END, FORBIDDEN
from extmem.structures._bits cimport bit_length, popcount

cdef enum:
    CONTEXT_MASK = (1 << 24) - 1
    PAIRS = 1 << 16
    # A sample with more contexts than this is close to random, and the rest are left alone.
    MOST_NUMBERED = 1 << 18


@cython.final
cdef class ContextSet:
    """A bit for every possible context. A text has few, so they stay in the processor's cache."""

    cdef uint8_t[::1] bits

    def __cinit__(self, contexts):
        cdef uint32_t context
        self.bits = bytearray(CONTEXT_MASK + 1 >> 3)
        for context in contexts:
            self.bits[(context & CONTEXT_MASK) >> 3] |= 1 << (context & 7)

    def mark(self, bytes before not None, const uint8_t[::1] text, uint8_t[::1] marks):
        """Mark the positions at which one of the contexts ends. `before` leads up to the text."""
        cdef uint32_t context = int.from_bytes(before[len(before) - min(len(before), 2) :], "big")
        cdef const uint8_t* bits = &self.bits[0]
        cdef Py_ssize_t at
        with nogil:
            for at in range(min(text.shape[0], marks.shape[0])):
                context = (context << 8 | text[at]) & CONTEXT_MASK
                marks[at] |= FORBIDDEN * (bits[context >> 3] >> (context & 7) & 1)


@cython.final
cdef class Census:
    """Numbers the contexts of a sample. Number 0 stands for those that may never be forbidden."""

    cdef uint32_t[::1] numbers  # of each position's context
    cdef readonly object contexts, occurrences  # by number

    def __cinit__(self, const uint8_t[::1] text):
        cdef size_t at, slot, count = 1, most = min(text.shape[0] + 1, <Py_ssize_t>MOST_NUMBERED)
        cdef unsigned bits = bit_length(most - 1) + 1
        self.numbers = array("I", [0]) * text.shape[0]
        self.contexts, self.occurrences = array("I", [0]) * most, array("I", [0]) * most
        cdef uint32_t[::1] table = array("I", [0]) * (1 << bits)
        cdef uint32_t[::1] contexts = self.contexts, occurrences = self.occurrences
        cdef uint32_t context = 0, since_zero = 0
        with nogil:
            for at in range(<size_t>text.shape[0]):
                context = (context << 8 | text[at]) & CONTEXT_MASK
                since_zero = since_zero + 1 if text[at] else 0
                if since_zero < 3:  # a zero byte may be a separator
                    continue
                slot = context * <uint32_t>0x9E3779B1u >> 32 - bits
                while table[slot] and contexts[table[slot]] != context:
                    slot = slot + 1 & (1 << bits) - 1
                if not table[slot] and count < most:
                    table[slot], contexts[count], count = count, context, count + 1
                self.numbers[at] = table[slot]
                occurrences[table[slot]] += table[slot] > 0
        self.contexts, self.occurrences = self.contexts[:count], self.occurrences[:count]

    def ends(self, const uint8_t[::1] marks):
        """For each context, how many of the marked phrases end after it."""
        result = array("I", [0]) * len(self.contexts)
        cdef uint32_t[::1] ends = result
        cdef Py_ssize_t at
        for at in range(min(self.numbers.shape[0], marks.shape[0])):
            ends[self.numbers[at]] += marks[at] & END
        return result


@cython.final
cdef class Runs:
    """Refuses a context if, with it, some text could have over `most` forbidden ones in a row.

    A context is an edge from its first two bytes to its last two, so a run is a path.
    """

    cdef uint8_t most
    cdef uint8_t[:, ::1] longest  # the path that ends at a pair, and the one that starts there
    cdef list neighbours  # the pairs that follow each, and those before it

    def __cinit__(self, uint8_t most):
        self.most, self.neighbours = most, [{}, {}]
        self.longest = memoryview(bytearray(2 * PAIRS)).cast("B", (2, PAIRS))

    def admit(self, uint32_t context):
        """Add a context unless it is refused, and say whether it was added."""
        cdef uint32_t first = context >> 8 & PAIRS - 1, last = context & PAIRS - 1
        if self.longest[0, first] + 1 + self.longest[1, last] > self.most:
            return False
        if self.leads(last, first, set()):
            return False
        self.neighbours[0].setdefault(first, []).append(last)
        self.neighbours[1].setdefault(last, []).append(first)
        self.lengthen(0, last, self.longest[0, first] + 1)
        self.lengthen(1, first, self.longest[1, last] + 1)
        return True

    cdef bint leads(self, uint32_t pair, uint32_t goal, set seen) except -1:
        """Along a path, the longest one that ends at a pair only grows, which cuts this short."""
        if pair == goal:
            return True
        if self.longest[0, pair] >= self.longest[0, goal]:
            return False
        if self.longest[1, pair] <= self.longest[1, goal] or pair in seen:
            return False
        seen.add(pair)
        for following in self.neighbours[0].get(pair, ()):
            if self.leads(following, goal, seen):
                return True
        return False

    cdef int lengthen(self, int side, uint32_t pair, uint8_t length) except -1:
        if length > self.longest[side, pair]:
            self.longest[side, pair] = length
            for neighbour in self.neighbours[side].get(pair, ()):
                self.lengthen(side, neighbour, length + 1)
        return 0


def count_nodes(const uint8_t[::1] text, const uint8_t[::1] marks):
    """About how many distinct prefixes the marked phrases have, by linear counting."""
    cdef size_t at, length = min(text.shape[0], marks.shape[0])
    cdef unsigned bits = max(bit_length(length) + 1, 7u)
    cdef uint64_t[::1] seen = array("Q", [0]) * (1 << bits - 6)
    cdef uint64_t hashed = 0, ones = 0
    with nogil:
        for at in range(length):
            hashed = ((hashed ^ hashed >> 32) + text[at] + 1) * 0x9E3779B97F4A7C15ULL
            seen[hashed >> 70 - bits] |= <uint64_t>1 << (hashed >> 64 - bits & 63)
            hashed &= -<uint64_t>(marks[at] & CLOSES == 0)
        for at in range(<size_t>seen.shape[0]):
            ones += popcount(seen[at])
    return -log(1 - <double>ones / (64 * seen.shape[0])) * 64 * seen.shape[0]
