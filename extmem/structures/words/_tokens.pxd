from libc.stdint cimport uint8_t

cdef enum:
    # As in `characters.py`. A token has the class of its first character, and is never a mark.
    SEPARATOR = 1
    LETTER = 2
    MARK = 3
    IDEOGRAPH = 4
    END = 5  # of a document


cdef size_t token_end(const uint8_t* text, size_t at, size_t stop, uint8_t* kind) noexcept nogil


cdef inline uint8_t lowered(uint8_t byte) noexcept nogil:
    return byte | (<uint8_t>(byte - 65) < 26) << 5
