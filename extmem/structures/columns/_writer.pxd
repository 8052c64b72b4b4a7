from libc.stdint cimport int64_t

from extmem.structures.columns._block cimport Numbers


cdef class ColumnWriter:
    cdef readonly int number
    cdef readonly int64_t least, greatest
    cdef size_t weight, heaviest
    cdef object stream
    cdef Numbers keys, numbers, edges
    cdef int64_t next_key, last_number
    cdef bint has_one

    cdef int note_run(self, int64_t key, bint is_the_same) except -1
    cdef int add(self, int64_t key, int64_t number) except -1
    cdef int write(self, size_t start, size_t stop, bytes texts) except -1
    cdef flush(self)


cdef class TextWriter(ColumnWriter):
    cdef readonly size_t known_bytes
    cdef dict known
    cdef list entries
    cdef object last_entry
    cdef size_t unknown, new_bytes, codes, barren
    cdef TextWriter dictionary

    cdef int add_text(self, int64_t key, bytes text) except -1
    cdef int write_texts(self) except -1
