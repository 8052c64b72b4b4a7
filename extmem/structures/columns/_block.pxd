from libc.stdint cimport int64_t, uint8_t, uint64_t

from extmem.structures._bits cimport View, load64

cdef enum:
    HEADER_BYTES = 9
    CELLS_HEADER_BYTES = 17
    # The forms of a block.
    NUMBERS = 0
    TEXTS = 1
    PACKED_TEXTS = 2


cdef struct Cells:
    const uint8_t* data
    uint64_t least, step, mask, width


cdef struct Block:
    size_t count
    unsigned form
    Cells first, second
    View stored


cdef inline uint64_t cell(const Cells* cells, size_t at) noexcept nogil:
    """`at` must be below the block's count, for which `parsed` has seen that there are bytes."""
    cdef uint64_t bit = at * cells.width
    return cells.least + cells.step * (load64(cells.data + (bit >> 3)) >> (bit & 7) & cells.mask)


cdef class Numbers:
    cdef int64_t* data
    cdef size_t count, room
    cdef bint is_lent

    cdef int reserve(self, size_t more) except -1
    cdef int add(self, int64_t number) except -1
    cdef object view(self)


cdef Block parsed(View view, size_t most) except *
cdef bytes texts_of(const Block* block)
cdef bytes packed(
    const int64_t* first, const int64_t* second, size_t count, bytes texts, bint compresses=*
)
cdef str decoded(const char* data, size_t size)
cdef bytes encoded(text)
cdef bytes stream_part(pages, uint64_t first_page, uint64_t payload, uint64_t start, uint64_t stop)
