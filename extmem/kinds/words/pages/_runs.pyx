"""Find the runs of rows that have one term after a phrase, as `followers.py` describes."""

cimport cython
from cpython cimport array as arrays
from libc.stdint cimport uint32_t
from libc.stdlib cimport qsort

from extmem.kinds.words.pages._vocabulary cimport Vocabulary

from array import array
from heapq import heappush, heappushpop

cdef arrays.array NUMBERS = array("I")


cdef struct Stretch:
    uint32_t word  # that follows the phrase in its middle row
    uint32_t start, stop


@cython.final
cdef class Runs:
    """The rows have the bits that each shares with the one before, and their first words."""

    cdef const uint32_t[::1] shared
    cdef const uint32_t[::1] words
    cdef Vocabulary vocabulary
    cdef uint32_t phrase_bits, phrase_terms
    cdef arrays.array unknown  # stretches; the first `probed` wait for their terms
    cdef Py_ssize_t probed, top
    cdef list longest  # a heap of the `top` longest runs' lengths

    def __cinit__(
        self, shared, words, Vocabulary vocabulary not None, uint32_t phrase_bits,
        uint32_t phrase_terms,
    ):
        self.shared, self.words, self.vocabulary = shared, words, vocabulary
        self.phrase_bits, self.phrase_terms = phrase_bits, phrase_terms
        self.unknown, self.longest = arrays.clone(NUMBERS, 0, False), []
        if len(shared) != len(words):
            raise vocabulary.damaged()
        self.add(self.unknown, 0, len(words))

    def probes(self, Py_ssize_t top):
        """The words whose terms `settle` needs next, ascending. `top` is 0 for all the runs.

        Otherwise only the longest stretches are probed, and none that is too short to matter.
        """
        cdef Stretch* stretches = <Stretch*>self.unknown.data.as_uints
        cdef Py_ssize_t at, count = len(self.unknown) // 3
        cdef uint32_t least = 0
        self.top, self.probed = top, 0
        if top:
            for at in range(count):
                least = max(least, (stretches[at].stop - stretches[at].start) // 4)
            least = max(least, self.longest[0] if len(self.longest) == top else 0)
        for at in range(count):
            if stretches[at].stop - stretches[at].start >= least:
                stretches[at], stretches[self.probed] = stretches[self.probed], stretches[at]
                self.probed += 1
        qsort(stretches, self.probed, sizeof(Stretch), by_word)
        cdef arrays.array words = arrays.clone(NUMBERS, self.probed, False)
        for at in range(self.probed):
            words.data.as_uints[at] = stretches[at].word
        return words

    def settle(self, const uint32_t[::1] terms, dict counts):
        """Add the length of each probed run to the count of its term."""
        cdef Stretch* stretches = <Stretch*>self.unknown.data.as_uints
        cdef arrays.array left = self.unknown[3 * self.probed :]
        cdef uint32_t start, stop, bits
        cdef Py_ssize_t at
        if terms.shape[0] != self.probed:
            raise self.vocabulary.damaged()
        for at in range(self.probed):
            if terms[at] >= self.vocabulary.term_count:
                raise self.vocabulary.damaged()
            bits = self.phrase_bits + self.vocabulary.term_lengths[terms[at]]
            start = middle(stretches[at].start, stretches[at].stop)
            stop = start + 1
            while start > stretches[at].start and self.shared[start] >= bits:
                start -= 1
            while stop < stretches[at].stop and self.shared[stop] >= bits:
                stop += 1
            counts[terms[at]] = counts.get(terms[at], 0) + stop - start
            if self.top:
                push = heappush if len(self.longest) < self.top else heappushpop
                push(self.longest, stop - start)
            self.add(left, stretches[at].start, start)
            self.add(left, stop, stretches[at].stop)
        self.unknown = left

    cdef int add(self, arrays.array stretches, uint32_t start, uint32_t stop) except -1:
        cdef Stretch stretch
        if start < stop:
            stretch = Stretch(self.words[middle(start, stop)] + self.phrase_terms, start, stop)
            arrays.extend_buffer(stretches, <char*>&stretch, 3)
        return 0


cdef inline uint32_t middle(uint32_t start, uint32_t stop) noexcept:
    return start + (stop - start) // 2


cdef int by_word(const void* one, const void* other) noexcept nogil:
    cdef uint32_t a = (<const Stretch*>one).word, b = (<const Stretch*>other).word
    return (a > b) - (a < b)
