cimport cython
from libc.stdint cimport uint64_t

from extmem.kinds.lz78.pages._lztrie cimport Beginning, LZTrie
from extmem.kinds.lz78.pages._revtrie cimport Ending, RevTrie

cdef enum Verdict:
    BROKEN
    WHOLE
    UNKNOWN


@cython.final
cdef class Chains:
    cdef LZTrie lztrie
    cdef RevTrie revtrie
    cdef bytes pattern
    cdef dict pages, rights
    cdef list candidates
    cdef uint64_t lacking  # the page for want of which the last verdict is unknown, or 0
    cdef readonly uint64_t steps
    cdef readonly list whole
    """The chains that spell the rest of the pattern, each as its left part and its start."""
    cdef readonly set doubtful
    """The starts of the chains that left the pages at hand."""
    cdef readonly list wanted
    """For each candidate that waits, the page that will nearly always settle it."""

    cpdef Beginning right(self, size_t at)
    cpdef size_t add(self, Ending left, Beginning right) except? 0
    cpdef bint follow(
        self, size_t proven, size_t possible, uint64_t most_steps, size_t most_waiting
    ) except -1
    cdef Verdict verdict(self, uint64_t start, size_t at, size_t end) except *
    cdef uint64_t page_after(self, size_t at, size_t end) except? 0
