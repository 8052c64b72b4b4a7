cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

cdef enum:
    # A caller may scribble this far past what it reserved, and read this far past a bucket.
    SLACK = 32


cdef struct Chunk:
    uint64_t offset
    int64_t previous  # the bucket's chunk before this one, or -1
    uint32_t length


@cython.final
cdef class Buckets:
    cdef object file, memory
    cdef int descriptor
    cdef readonly size_t count
    cdef size_t buffer_bytes
    cdef uint8_t* buffers
    cdef uint32_t* filled
    cdef int64_t* last_chunk
    cdef Chunk* chunks
    cdef size_t chunk_count
    cdef uint64_t file_size

    cdef uint8_t* reserve(self, size_t bucket, size_t length) except NULL nogil
    cdef int flush(self, size_t bucket) except -1 nogil
    cdef int load(self, Chunk* chunk, char* target) except -1 nogil
