"""Distribute records into many buckets through one temporary file."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_SetFromErrno
from libc.errno cimport EINTR, errno
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset
from posix.unistd cimport pread, pwrite

import mmap

cdef extern from *:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(pad) 0
    #endif
    """
    int malloc_trim(size_t pad)

cdef enum:
    CHUNKS_GROWTH = 4096


def release_free_memory():
    """Hand back what the allocator hoards, before a phase that needs the whole budget."""
    malloc_trim(0)


@cython.final
cdef class Buckets:
    """One thread writes, and after `finish_writing` any may read. A record must fit a buffer."""

    def __cinit__(self, file, size_t count, size_t buffer_bytes):
        cdef size_t bucket
        self.file, self.descriptor = file, file.fileno()
        self.count, self.buffer_bytes = count, buffer_bytes
        # Not from malloc: once glibc has freed a large block, it hoards twice that in each thread.
        self.memory = mmap.mmap(-1, count * (buffer_bytes + SLACK), flags=mmap.MAP_PRIVATE)
        cdef uint8_t[::1] buffers = self.memory
        self.buffers = &buffers[0]
        self.filled = <uint32_t*>calloc(count, sizeof(uint32_t))
        self.last_chunk = <int64_t*>calloc(count, sizeof(int64_t))
        if not (self.filled and self.last_chunk):
            raise MemoryError
        for bucket in range(count):
            self.last_chunk[bucket] = -1

    def __dealloc__(self):
        free(self.filled)
        free(self.last_chunk)
        free(self.chunks)

    cdef uint8_t* reserve(self, size_t bucket, size_t length) except NULL nogil:
        """Return where to write a record of `length` bytes."""
        if bucket >= self.count or length > self.buffer_bytes or self.buffers == NULL:
            with gil:
                raise IndexError("no such open bucket, or a record larger than its buffer")
        if self.filled[bucket] + length > self.buffer_bytes:
            self.flush(bucket)
        self.filled[bucket] += length
        return self.buffers + bucket * (self.buffer_bytes + SLACK) + self.filled[bucket] - length

    def append(self, size_t bucket, bytes record not None):
        memcpy(self.reserve(bucket, len(record)), PyBytes_AS_STRING(record), len(record))

    def finish_writing(self):
        """Write out what is buffered, and give the buffers back."""
        cdef size_t bucket
        with nogil:
            for bucket in range(self.count):
                if self.filled[bucket]:
                    self.flush(bucket)
        self.buffers, self.memory = NULL, None

    def read(self, size_t bucket):
        """Return a bucket's records in the order written."""
        cdef size_t size = 0
        cdef int64_t chunk = self.last_chunk[bucket]
        while chunk >= 0:
            size += self.chunks[chunk].length
            chunk = self.chunks[chunk].previous
        records = PyBytes_FromStringAndSize(NULL, size + SLACK)
        cdef char* end = PyBytes_AS_STRING(records) + size
        with nogil:
            memset(end, 0, SLACK)
            chunk = self.last_chunk[bucket]
            while chunk >= 0:
                end -= self.chunks[chunk].length
                self.load(&self.chunks[chunk], end)
                chunk = self.chunks[chunk].previous
        return memoryview(records)[:size]

    def parts(self, size_t bucket, size_t size):
        """Yield a bucket of any size, about `size` bytes of whole records at a time, unordered."""
        cdef int64_t chunk = self.last_chunk[bucket], first
        cdef size_t length
        cdef char* target
        while chunk >= 0:
            first, length = chunk, 0
            while chunk >= 0 and length < size:
                length += self.chunks[chunk].length
                chunk = self.chunks[chunk].previous
            records = PyByteArray_FromStringAndSize(NULL, length)
            target = PyByteArray_AS_STRING(records)
            with nogil:
                while first != chunk:
                    self.load(&self.chunks[first], target)
                    target += self.chunks[first].length
                    first = self.chunks[first].previous
            yield records

    def close(self):
        self.descriptor = -1
        self.file.close()

    cdef int flush(self, size_t bucket) except -1 nogil:
        cdef uint8_t* buffer = self.buffers + bucket * (self.buffer_bytes + SLACK)
        cdef size_t done = 0, length = self.filled[bucket]
        cdef ssize_t written
        cdef void* grown
        if self.chunk_count % CHUNKS_GROWTH == 0:
            grown = realloc(self.chunks, (self.chunk_count + CHUNKS_GROWTH) * sizeof(Chunk))
            if grown == NULL:
                with gil:
                    raise MemoryError
            self.chunks = <Chunk*>grown
        while done < length:
            written = pwrite(self.descriptor, buffer + done, length - done, self.file_size + done)
            done += moved(written)
        self.chunks[self.chunk_count].offset = self.file_size
        self.chunks[self.chunk_count].previous = self.last_chunk[bucket]
        self.chunks[self.chunk_count].length = length
        self.last_chunk[bucket] = self.chunk_count
        self.chunk_count += 1
        self.file_size += length
        self.filled[bucket] = 0
        return 0

    cdef int load(self, Chunk* chunk, char* target) except -1 nogil:
        cdef size_t done = 0
        while done < chunk.length:
            done += moved(
                pread(self.descriptor, target + done, chunk.length - done, chunk.offset + done)
            )
        return 0


cdef ssize_t moved(ssize_t result) except -1 nogil:
    """The bytes that a read or write moved, or its error."""
    if result > 0:
        return result
    if result < 0 and errno == EINTR:
        return 0
    with gil:
        if result == 0:
            raise OSError("a temporary file ended early")
        PyErr_SetFromErrno(OSError)
    return -1
