from libc.stdint cimport int64_t, uint64_t

from extmem.kinds.lz78.pages._chains cimport Chains
from extmem.kinds.lz78.pages._lztrie cimport Beginning, LZTrie
from extmem.kinds.lz78.pages._revtrie cimport Ending, RevTrie


cdef class Plan:
    cdef readonly object index
    cdef readonly LZTrie lztrie
    cdef readonly RevTrie revtrie
    cdef readonly bytes pattern, labels
    cdef readonly dict pages
    cdef readonly list findings
    cdef readonly uint64_t proven, possible
    cdef Chains _chains
    cdef int64_t _allowance

    cdef bint _may_follow(self, Ending left, Beginning right) except -1
    cdef bint _descend(self, Ending left) except -1
    cdef _descend_right(self, Beginning right)
