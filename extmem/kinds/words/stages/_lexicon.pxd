from libc.stdint cimport uint8_t, uint32_t


cdef class Lexicon:
    cdef readonly uint8_t[::1] spellings
    cdef readonly uint32_t[::1] offsets
    cdef readonly uint32_t[::1] counts
    cdef readonly uint8_t[::1] kinds
    cdef readonly size_t count
    cdef readonly size_t words, longest_word
    cdef uint32_t[::1] slots
    cdef unsigned slot_bits
    cdef uint8_t previous_kind
    cdef bint holds_space  # which is left out if a spaced word follows

    cdef uint32_t id_of(self, const uint8_t* token, size_t length, uint8_t kind) except? 0 nogil
    cdef uint32_t insert(
        self, uint32_t* slot, const uint8_t* token, size_t length, uint8_t kind
    ) except 0
    cdef int make_slots(self, unsigned bits) except -1
