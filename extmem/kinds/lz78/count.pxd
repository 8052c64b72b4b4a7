from extmem.kinds.lz78.pages._lztrie cimport Beginning
from extmem.kinds.lz78.pages._revtrie cimport Ending
from extmem.kinds.lz78.plan cimport Plan


cdef class Count(Plan):
    cdef readonly size_t inside
