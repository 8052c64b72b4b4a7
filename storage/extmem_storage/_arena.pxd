cimport cython


@cython.final
cdef class Page:
    cdef char* data
    cdef size_t size
    cdef object owner


cdef Page new_page(size_t size)
