"""Join ascending occurrences with the sources that cover them.

A source and the occurrences inside it make a run. Runs sorted by phrase give their copies in order,
so no occurrence is ever sorted.
"""

cimport cython
from cpython cimport array
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport free, qsort, realloc

from extmem.structures.tables._table cimport Column, Layout, cell, last_at_most

import array

cdef array.array NUMBERS = array.array("I")

cdef enum:
    FEW_ROWS = 8  # that are passed one by one, before a binary search


cdef struct Run:
    uint32_t phrase
    uint32_t shift  # the source's start, and once it is placed the distance to its copy
    uint32_t first
    uint32_t stop


@cython.final
cdef class Copying:
    cdef Layout sources
    cdef const uint32_t[::1] reach
    cdef const int64_t[::1] occurrences
    cdef int64_t length
    cdef Run* runs
    cdef size_t count, capacity, taken
    cdef readonly size_t pending
    """The copies that were found and not yet taken."""

    def __cinit__(self, Layout sources not None, reach, occurrences, int64_t length):
        self.sources, self.reach, self.length = sources, reach, length
        self.occurrences = memoryview(occurrences).cast("q")
        if self.reach.shape[0] != 2 * sources.page_count:
            raise sources.extent.damaged("has the wrong size")

    def __dealloc__(self):
        free(self.runs)

    def covering_pages(self):
        """Those that may have a source around an occurrence, the longest sources first."""
        cdef list numbers = []
        cdef uint32_t number, at
        for number in reversed(range(self.sources.page_count)):
            if self.reach[2 * number] >= self.length:
                at = self.first_from(0, self.sources.first_keys[number])
                if self.end_of(at) <= self.reach[2 * number + 1]:
                    numbers.append(number)
        return numbers

    def join(self, page, uint32_t number):
        cdef Column starts = self.sources.column(page, number, 0)
        cdef Column lengths = self.sources.column(page, number, 1)
        cdef Column phrases = self.sources.column(page, number, 2)
        cdef int64_t start, stop, longest = self.reach[2 * number], earliest
        cdef uint32_t past, row = 0, at = 0, passed = 0
        while row < starts.rows:
            start = cell(starts, row)
            at = self.first_from(at, start)
            earliest = self.end_of(at) - longest
            if start >= earliest:
                stop, passed = start + cell(lengths, row), 0
                if self.end_of(at) <= stop:
                    past = self.first_from(at, stop - self.length + 1)
                    self.add(cell(phrases, row), start, at, past)
            elif self.end_of(at) > self.reach[2 * number + 1]:
                break
            elif passed < FEW_ROWS:
                passed += 1
            else:
                row, passed = max(row, last_at_most(starts, earliest - 1)), 0
            row += 1

    def phrases(self):
        """Those of the runs, which this sorts."""
        cdef array.array phrases = array.clone(NUMBERS, self.count, False)
        cdef size_t at
        if self.count:
            qsort(self.runs, self.count, sizeof(Run), by_phrase)
        for at in range(self.count):
            phrases.data.as_uints[at] = self.runs[at].phrase
        return phrases

    def place(self, const uint32_t[::1] starts):
        """Take the start of each run's phrase."""
        cdef size_t at
        for at in range(min(self.count, <size_t>starts.shape[0])):
            if starts[at] <= self.runs[at].shift:
                raise self.sources.extent.damaged("has a source that follows its phrase")
            self.runs[at].shift = starts[at] - self.runs[at].shift

    def take(self, size_t most):
        cdef size_t at = 0, count = min(most, self.pending)
        found = PyBytes_FromStringAndSize(NULL, 8 * count)
        cdef int64_t* copies = <int64_t*>PyBytes_AS_STRING(found)
        cdef Run* run
        while at < count:
            run = &self.runs[self.taken]
            copies[at] = self.occurrences[run.first] + run.shift
            at += 1
            run.first += 1
            self.taken += run.first == run.stop
        self.pending -= count
        if not self.pending:
            self.count = self.taken = 0
        return found

    cdef inline int64_t end_of(self, uint32_t at) noexcept:
        if at == self.occurrences.shape[0]:
            return <int64_t>1 << 62
        return self.occurrences[at] + self.length

    cdef inline uint32_t first_from(self, uint32_t at, int64_t position) noexcept:
        """The first occurrence from `at` on that starts at the position or later, by galloping."""
        cdef uint32_t step = 1, count = self.occurrences.shape[0]
        while step <= count - at and self.occurrences[at + step - 1] < position:
            at, step = at + step, 2 * step
        while step > 1:
            step //= 2
            if step <= count - at and self.occurrences[at + step - 1] < position:
                at += step
        return at

    cdef int add(self, uint32_t phrase, uint32_t start, uint32_t first, uint32_t stop) except -1:
        cdef void* grown
        if stop <= first:
            return 0
        if self.count == self.capacity:
            grown = realloc(self.runs, (2 * self.capacity + 64) * sizeof(Run))
            if grown == NULL:
                raise MemoryError
            self.runs, self.capacity = <Run*>grown, 2 * self.capacity + 64
        self.runs[self.count] = Run(phrase, start, first, stop)
        self.count += 1
        self.pending += stop - first
        return 0


cdef int by_phrase(const void* one, const void* other) noexcept nogil:
    cdef uint32_t a = (<const Run*>one).phrase, b = (<const Run*>other).phrase
    return (a > b) - (a < b)
