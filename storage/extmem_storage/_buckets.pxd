cimport cython
from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef enum:
    # A caller may scribble this far past what it reserved, and read this far past a bucket.
    SLACK = 32


cdef struct Chunk:
    uint32_t previous  # in its bucket, or among the free chunks; 0 if there is none
    uint32_t length


cdef struct Chain:
    uint64_t size
    uint32_t last


cdef struct Buffer:
    uint8_t* next
    uint8_t* end


@cython.final
cdef class ChunkFile:
    cdef object file
    cdef int descriptor
    cdef readonly size_t chunk_bytes
    cdef PyThread_type_lock lock
    cdef Chunk* chunks
    cdef size_t count, capacity
    cdef uint32_t free
    cdef uint64_t uncounted  # the bytes written that no `Traffic` has yet

    cdef int store(self, Chain* chain, const uint8_t* data, size_t length) except -1 nogil
    cdef size_t size_on_disk(self, size_t length) noexcept nogil
    cdef int link(self, Chain* chain, size_t length, uint32_t* numbers) noexcept nogil
    cdef int load(self, Chain* chain, char* target, size_t length) except -1 nogil


@cython.final
cdef class Buckets:
    cdef readonly ChunkFile file
    cdef readonly size_t count
    cdef Chain* chains


@cython.final
cdef class Filler:
    cdef Buckets buckets
    cdef object memory
    cdef size_t count
    cdef Buffer* buffers
    cdef uint8_t* oversized  # a record that is longer than a chunk, and is not yet stored
    cdef size_t oversized_bucket, oversized_length

    cdef uint8_t* make_room(self, size_t bucket, size_t length) except NULL nogil
    cdef int flush(self, size_t bucket) except -1 nogil
    cdef int flush_oversized(self) except -1 nogil


cdef inline uint8_t* reserve(Filler filler, size_t bucket, size_t length) except NULL nogil:
    """Return where to write a record of `length` bytes, before the next call."""
    cdef Buffer* buffer = &filler.buffers[bucket]
    if bucket >= filler.count or buffer.next + length > buffer.end:
        return filler.make_room(bucket, length)
    buffer.next += length
    return buffer.next - length
