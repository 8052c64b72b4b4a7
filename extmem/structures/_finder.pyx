"""Find every occurrence of a pattern in a text, overlaps included, in linear time.

This is Knuth, Morris and Pratt's automaton. `bytes.find` takes O(m) an overlapping occurrence.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc

from extmem.structures._bits cimport View, bytes_between, view_of, trailing_zeros


@cython.final
cdef class Finder:
    cdef bytes pattern
    cdef const uint8_t* symbols
    cdef size_t length
    cdef size_t* borders  # of each prefix of the pattern, by the prefix's length

    def __cinit__(self, bytes pattern not None):
        cdef size_t end, border = 0
        self.pattern, self.symbols, self.length = pattern, pattern, len(pattern)
        if not pattern:
            raise ValueError("the pattern is empty")
        self.borders = <size_t*>malloc((self.length + 1) * sizeof(size_t))
        if self.borders == NULL:
            raise MemoryError
        self.borders[0] = self.borders[1] = 0
        for end in range(1, self.length):
            while border and self.symbols[end] != self.symbols[border]:
                border = self.borders[border]
            border += self.symbols[end] == self.symbols[border]
            self.borders[end + 1] = border

    def __dealloc__(self):
        free(self.borders)

    def find(self, text, int64_t position):
        """Where the occurrences start, as int64, given that the text starts at `position`."""
        cdef View part = view_of(text)
        cdef size_t found
        cdef int64_t* starts = <int64_t*>malloc(8 * part.size + 1)
        if starts == NULL:
            raise MemoryError
        try:
            with nogil:
                found = self.run(part.data, part.size, position, starts)
            return PyBytes_FromStringAndSize(<char*>starts, 8 * found)
        finally:
            free(starts)

    cdef size_t run(
        self, const uint8_t* text, size_t stop, int64_t position, int64_t* starts
    ) noexcept nogil:
        cdef const uint8_t* symbols = self.symbols
        cdef size_t at = 0, found = 0, matched = 0, length = self.length
        cdef size_t restart = self.borders[length], last = min(length - 1, <size_t>14)
        cdef uint8_t first = symbols[0], middle = symbols[last // 2], final = symbols[last]
        cdef uint64_t likely
        while at < stop:
            # With nothing matched, skip to where three of the pattern's bytes all fit.
            while matched == 0 and at + last + 64 < stop:
                likely = bytes_between(text + at, first, first)
                likely &= bytes_between(text + at + last // 2, middle, middle)
                likely &= bytes_between(text + at + last, final, final)
                if likely:
                    at += trailing_zeros(likely)
                    break
                at += 64
            while matched and text[at] != symbols[matched]:
                matched = self.borders[matched]
            matched += text[at] == symbols[matched]
            at += 1
            if matched == length:
                starts[found] = position + <int64_t>at - <int64_t>length
                found += 1
                matched = restart
        return found
