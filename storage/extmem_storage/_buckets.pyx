"""Distribute records into many buckets through a temporary file, from any number of threads.

The file is made of equal chunks, and a bucket is a chain of them. A chunk that has been read is
used again by the next write, of whichever bucket. So the stages of a build can share one file,
which grows only to what they hold at one time.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from cpython.exc cimport PyErr_SetFromErrno
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)
from libc.errno cimport EINTR, errno
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset
from posix.unistd cimport pread, pwrite

import mmap
from contextlib import suppress

from extmem_storage.traffic import SCRATCH, count_read, count_written

cdef extern from *:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(pad) 0
    #endif
    #include <fcntl.h>
    #ifdef POSIX_FADV_WILLNEED
    #define will_need(file, offset, length) posix_fadvise(file, offset, length, POSIX_FADV_WILLNEED)
    #else
    #define will_need(file, offset, length) 0
    #endif
    """
    int malloc_trim(size_t pad)
    int will_need(int descriptor, uint64_t offset, uint64_t length) nogil

cdef enum:
    # Buffers lie an odd number of cache lines apart, so that they do not all share a few sets.
    PADDING = 64
    DISK_BLOCK = 4096
    LONGEST_READ_AHEAD = 128 << 10  # the kernel may shorten a longer request


def release_free_memory():
    """Hand back what the allocator hoards, before a phase that needs the whole budget."""
    malloc_trim(0)


def read_ahead(int descriptor, uint64_t offset, uint64_t length):
    """Start reading a part of a file into the system's cache, without waiting for it."""
    cdef uint64_t part
    with nogil:
        while length:
            part = min(length, <uint64_t>LONGEST_READ_AHEAD)
            will_need(descriptor, offset, part)
            offset, length = offset + part, length - part


def zeroed(size):
    """Memory for random access. It goes straight back to the system when it is dropped."""
    memory = mmap.mmap(-1, max(size, 1), flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):  # a kernel built without huge pages
            memory.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(memory)[:size]


@cython.final
cdef class ChunkFile:
    """Chunks are numbered from 1. The lock guards the chains, and is never held during I/O."""

    def __cinit__(self, file, size_t chunk_bytes):
        self.file, self.descriptor, self.chunk_bytes = file, file.fileno(), chunk_bytes
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.chunks)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    def close(self):
        self.descriptor = -1
        self.file.close()

    cdef int store(self, Chain* chain, const uint8_t* data, size_t length) except -1 nogil:
        """Add data to a chain. It must be readable up to the next multiple of a chunk."""
        cdef size_t part, done, size, parts = (length - 1) // self.chunk_bytes + 1
        cdef uint64_t offset
        cdef uint32_t only
        cdef uint32_t* numbers = &only if parts == 1 else <uint32_t*>malloc(4 * parts)
        try:
            if numbers == NULL or self.link(chain, length, numbers):
                with gil:
                    raise MemoryError
            for part in range(parts):
                size, done = self.size_on_disk(length - part * self.chunk_bytes), 0
                offset = (numbers[part] - 1) * self.chunk_bytes
                while done < size:
                    done += moved(pwrite(self.descriptor, data + done, size - done, offset + done))
                data += size
        finally:
            if parts > 1:
                free(numbers)
        return 0

    cdef size_t size_on_disk(self, size_t length) noexcept nogil:
        """To write a part of a block, the system would first have to read the old one."""
        return min((length - 1) // DISK_BLOCK * DISK_BLOCK + DISK_BLOCK, self.chunk_bytes)

    cdef int link(self, Chain* chain, size_t length, uint32_t* numbers) noexcept nogil:
        """Give a chain the chunks for so many bytes, one after another. It returns 1 on failure."""
        cdef void* grown
        cdef uint32_t number
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        while length:
            if self.free:
                number, self.free = self.free, self.chunks[self.free].previous
            else:
                if self.count + 1 >= self.capacity:
                    grown = realloc(self.chunks, (2 * self.count + 64) * sizeof(Chunk))
                    if grown == NULL:
                        break
                    self.chunks, self.capacity = <Chunk*>grown, 2 * self.count + 64
                self.count += 1
                number = self.count
            self.chunks[number] = Chunk(chain.last, min(length, self.chunk_bytes))
            chain.last = numbers[0] = number
            chain.size += self.chunks[number].length
            self.uncounted += self.size_on_disk(self.chunks[number].length)
            length -= self.chunks[number].length
            numbers += 1
        PyThread_release_lock(self.lock)
        return length > 0

    cdef int load(self, Chain* chain, char* target, size_t length) except -1 nogil:
        """Move the last chunks of a chain, which add up to `length`, into memory."""
        cdef size_t done
        cdef uint32_t number, emptied = 0
        cdef Chunk chunk
        while True:
            PyThread_acquire_lock(self.lock, WAIT_LOCK)
            if emptied:
                self.chunks[emptied].previous, self.free = self.free, emptied
            number = chain.last
            if length:
                chunk = self.chunks[number]
            PyThread_release_lock(self.lock)
            if not length:
                return 0
            length, done = length - chunk.length, 0
            while done < chunk.length:
                done += moved(pread(
                    self.descriptor, target + length + done, chunk.length - done,
                    (number - 1) * self.chunk_bytes + done,
                ))
            chain.last, chain.size, emptied = chunk.previous, chain.size - chunk.length, number


@cython.final
cdef class Buckets:
    """Each thread writes through a `Filler` of its own. Once all have finished, any may take."""

    def __cinit__(self, ChunkFile file not None, size_t count):
        self.file, self.count = file, count
        self.chains = <Chain*>calloc(count, sizeof(Chain))
        if self.chains == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.chains)

    def size(self, size_t bucket):
        return self.chains[bucket].size if bucket < self.count else 0

    def read_ahead(self, size_t bucket):
        """Have the disk fetch a bucket's scattered chunks all at once, for a later `take`."""
        cdef uint32_t number = self.chains[bucket].last if bucket < self.count else 0
        cdef Chunk chunk
        with nogil:
            while number:
                PyThread_acquire_lock(self.file.lock, WAIT_LOCK)
                chunk = self.file.chunks[number]
                PyThread_release_lock(self.file.lock)
                will_need(self.file.descriptor, (number - 1) * self.file.chunk_bytes, chunk.length)
                number = chunk.previous

    def take(self, size_t bucket, size_t about=0):
        """Remove a bucket's records, and return them. Those of one filler keep their order.

        With `about`, it takes only the last so many bytes, rounded up to whole chunks.
        """
        cdef size_t size = self.size(bucket)
        cdef uint32_t number
        if 0 < about < size:
            PyThread_acquire_lock(self.file.lock, WAIT_LOCK)
            size, number = 0, self.chains[bucket].last
            while size < about:
                size += self.file.chunks[number].length
                number = self.file.chunks[number].previous
            PyThread_release_lock(self.file.lock)
        records = PyByteArray_FromStringAndSize(NULL, size + SLACK)
        cdef char* target = PyByteArray_AS_STRING(records)
        memset(target + size, 0, SLACK)
        if size:
            with nogil:
                self.file.load(&self.chains[bucket], target, size)
            count_read(SCRATCH, size)
        return memoryview(records)[:size]


@cython.final
cdef class Filler:
    """One thread's buffers: a chunk for each bucket. Kernels write through `reserve`."""

    def __cinit__(self, Buckets buckets not None):
        cdef size_t bucket, size = buckets.file.chunk_bytes
        # Not from malloc: once glibc has freed a large block, it hoards twice that in each thread.
        self.buckets, self.memory = buckets, zeroed(buckets.count * (size + PADDING))
        cdef uint8_t[::1] memory = self.memory
        self.buffers = <Buffer*>calloc(buckets.count, sizeof(Buffer))
        if self.buffers == NULL:
            raise MemoryError
        self.count = buckets.count
        for bucket in range(self.count):
            self.buffers[bucket].next = &memory[bucket * (size + PADDING)]
            self.buffers[bucket].end = self.buffers[bucket].next + size

    def __dealloc__(self):
        free(self.buffers)
        free(self.oversized)

    def append(self, size_t bucket, bytes record not None):
        memcpy(reserve(self, bucket, len(record)), <const char*>record, len(record))

    def finish(self):
        """Write out what is buffered, and give the buffers back."""
        cdef size_t bucket
        with nogil:
            self.flush_oversized()
            for bucket in range(self.count):
                self.flush(bucket)
        self.count, self.memory = 0, None
        cdef ChunkFile file = self.buckets.file
        PyThread_acquire_lock(file.lock, WAIT_LOCK)
        cdef uint64_t written = file.uncounted
        file.uncounted = 0
        PyThread_release_lock(file.lock)
        count_written(SCRATCH, written)

    cdef uint8_t* make_room(self, size_t bucket, size_t length) except NULL nogil:
        if bucket >= self.count:
            with gil:
                raise IndexError("no such open bucket")
        self.flush_oversized()
        self.flush(bucket)
        if length <= self.buckets.file.chunk_bytes:
            self.buffers[bucket].next += length
            return self.buffers[bucket].next - length
        self.oversized = <uint8_t*>calloc(length + self.buckets.file.chunk_bytes + SLACK, 1)
        if self.oversized == NULL:
            with gil:
                raise MemoryError
        self.oversized_bucket, self.oversized_length = bucket, length
        return self.oversized

    cdef int flush(self, size_t bucket) except -1 nogil:
        cdef Buffer* buffer = &self.buffers[bucket]
        cdef uint8_t* start = buffer.end - self.buckets.file.chunk_bytes
        if buffer.next > start:
            self.buckets.file.store(&self.buckets.chains[bucket], start, buffer.next - start)
        buffer.next = start
        return 0

    cdef int flush_oversized(self) except -1 nogil:
        cdef Chain* chain = &self.buckets.chains[self.oversized_bucket]
        if self.oversized != NULL:
            self.buckets.file.store(chain, self.oversized, self.oversized_length)
            free(self.oversized)
            self.oversized = NULL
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
