from libc.stdint cimport uint8_t, uint64_t

from extmem.kinds.lz78.pages._lztrie cimport Page, Place
from extmem.kinds.lz78.pages._root_block cimport Route


cdef struct Sought:  # the nodes of a part that end with some symbols
    const uint8_t* symbols
    size_t length
    size_t least  # so many are known to be there
    size_t most  # no more are wanted


cdef size_t find_endings(
    const Page* page, Place* place, uint64_t part, const Sought* sought, Route* above, Place* found
) noexcept nogil
