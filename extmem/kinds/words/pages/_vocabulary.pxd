cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.words._format cimport CODE_BITS
from extmem.structures._bits cimport View, field

cdef enum:
    PEEK_BITS = 10


cdef struct Numbers:
    View data
    uint64_t count
    unsigned width


cdef inline uint64_t number_at(Numbers numbers, uint64_t at) noexcept nogil:
    return field(numbers.data, at * numbers.width, numbers.width)


@cython.final
cdef class Vocabulary:
    cdef object sections, extent
    cdef uint32_t term_count
    cdef View strings
    cdef Numbers string_starts, irregular_terms, tokens
    cdef const uint8_t[::1] term_lengths
    cdef const uint64_t[::1] term_codes
    # For each length of the text's codes: the first code that is longer, and their first token.
    cdef uint64_t[CODE_BITS + 1] limits
    cdef uint64_t[CODE_BITS + 1] first_tokens
    cdef uint8_t[1 << PEEK_BITS] shortest  # code that starts with these bits

    cpdef bytes term(self, uint32_t number)
    cpdef uint32_t first_from(self, bytes wanted) except? 0
    cdef uint64_t padded_code(self, uint32_t number) except 0
    cdef View string(self, uint64_t number) except *
    cdef object damaged(self)
