"""A read-only file mapping that holds no descriptor and keeps only a few pages in the RSS."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_SetFromErrno
from libc.errno cimport EFAULT, EIO, errno
from libc.string cimport memcpy
from posix.mman cimport (
    MADV_DONTNEED, MADV_RANDOM, MADV_WILLNEED, MAP_FAILED, MAP_SHARED, PROT_READ, madvise, mmap,
    munmap,
)
from posix.uio cimport iovec

import os

from extmem_storage._arena cimport Page, new_page

cdef extern from *:
    """
    #include <sys/mman.h>
    #ifdef __linux__
    #include <fcntl.h>
    #include <sys/uio.h>
    #include <unistd.h>
    #define write_back(descriptor) sync_file_range(descriptor, 0, 0, SYNC_FILE_RANGE_WRITE)
    /* The kernel pins the side that it takes for another process's, which costs least for the
       arena's huge pages. So this is a write to the target, and no read from the source. */
    #define copy_safely(to, from, count) process_vm_writev(getpid(), from, count, to, count, 0)
    #define populate(start, length) madvise(start, length, 22 /* MADV_POPULATE_READ */)
    #else
    #define write_back(descriptor) 0
    #define copy_safely(to, from, count) (-1)
    #define populate(start, length) 0
    #endif
    """
    int populate(void* start, size_t length) nogil
    int write_back(int descriptor) nogil
    ssize_t copy_safely(iovec* targets, iovec* sources, size_t count) nogil

cdef enum:
    # One fault can map 2 MiB, since a file just written sits in the page cache in huge folios.
    PAGES_BETWEEN_RELEASES = 8
    VIEWS_BETWEEN_RELEASES = 32
    # A thread that lets go of the GIL has to wait for it again, so it does so for many at a time.
    REQUESTS_AT_ONCE = 64

cdef size_t system_page = os.sysconf("SC_PAGE_SIZE")
# The one mapping that may still have copied pages in the RSS. This pointer does not keep it alive.
cdef void* unreleased = NULL
cdef size_t unreleased_pages = 0
cdef set addresses = set()  # of every mapping, which this does not keep alive either


cdef void forget(void* mapping) noexcept:
    global unreleased, unreleased_pages
    if unreleased == mapping:
        unreleased, unreleased_pages = NULL, 0


def release_all():
    """The system cannot drop from its cache a page that a process has mapped."""
    cdef size_t address
    for address in addresses:
        (<Mapping><void*>address).release()


def start_writing_back(int descriptor):
    """Have the disk work while the caller does, so that a later sync has little to wait for."""
    with nogil:
        write_back(descriptor)


@cython.final
cdef class Mapping:
    """It is unmapped when the last reference goes, so no view of it can dangle."""

    cdef char* data
    cdef readonly size_t size
    cdef size_t viewed

    def __cinit__(self, int descriptor, size_t size):
        cdef void* data = mmap(NULL, size, PROT_READ, MAP_SHARED, descriptor, 0)
        if data == MAP_FAILED:
            PyErr_SetFromErrno(OSError)
        self.data, self.size = <char*>data, size
        madvise(data, size, MADV_RANDOM)
        addresses.add(<size_t><void*>self)

    def __dealloc__(self):
        forget(<void*>self)
        if self.data != NULL:
            addresses.discard(<size_t><void*>self)
            munmap(self.data, self.size)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.data, self.size, 1, flags)

    def view(self):
        return memoryview(self)

    def prefetch(self, size_t offset, size_t length):
        """Start reading a range from the disk, without waiting for it."""
        cdef size_t[2] bounds = [offset, offset + length]
        self.check(offset, length)
        self.ask_for(bounds, 2)

    def prefetch_pages(self, list offsets, size_t size, size_t longest):
        """Each request costs a call to the device, so neighbours share one, up to `longest`."""
        cdef size_t[2 * REQUESTS_AT_ONCE] bounds
        cdef size_t offset, count = 0
        for offset in offsets:
            self.check(offset, size)
            if count and bounds[count - 1] == offset and offset - bounds[count - 2] < longest:
                bounds[count - 1] += size
                continue
            if count == 2 * REQUESTS_AT_ONCE:
                self.ask_for(bounds, count)
                count = 0
            bounds[count], bounds[count + 1], count = offset, offset + size, count + 2
        self.ask_for(bounds, count)

    def read(self, size_t offset, size_t length):
        self.check(offset, length)
        copy = PyBytes_FromStringAndSize(NULL, length)
        self.copy(offset, length, PyBytes_AS_STRING(copy))
        self.release()
        return copy

    def copy_pages(self, list offsets, size_t size):
        cdef iovec[PAGES_BETWEEN_RELEASES] sources, targets
        cdef Py_ssize_t at, count
        cdef size_t offset
        cdef Page page
        cdef ssize_t copied
        pages = []
        while len(pages) < len(offsets):
            count = min(len(offsets) - len(pages), PAGES_BETWEEN_RELEASES - <int>unreleased_pages)
            for at in range(count):
                self.check(offset := offsets[len(pages)], size)
                pages.append(page := new_page(size))
                sources[at], targets[at] = iovec(self.data + offset, size), iovec(page.data, size)
            with nogil:
                copied = copy_safely(targets, sources, count)
            for at in range(max(copied, 0) // size, count):
                offset = <char*>sources[at].iov_base - self.data
                self.copy(offset, size, <char*>targets[at].iov_base)
            self.note_copies(count)
        return pages

    def view_pages(self, list offsets, size_t size):
        """Pages that stay in the mapping. After a release, using one maps it again."""
        cdef Page page
        pages = []
        if self.viewed >= VIEWS_BETWEEN_RELEASES:
            self.release()
        for offset in offsets:
            self.check(offset, size)
            self.copy(offset, size, NULL)
            page = Page.__new__(Page)
            page.data, page.size, page.owner = self.data + <size_t>offset, size, self
            pages.append(page)
        self.viewed += len(pages)
        return pages

    cdef void ask_for(self, const size_t* bounds, size_t count) noexcept:
        """`bounds` has a start and a stop in turn."""
        cdef size_t at, start
        with nogil:
            for at in range(0, count, 2):
                start = bounds[at] - bounds[at] % system_page
                madvise(self.data + start, bounds[at + 1] - start, MADV_WILLNEED)

    cdef void note_copies(self, size_t count) noexcept:
        """A release walks all the mapping's tables, so it waits for more pages or another file."""
        global unreleased, unreleased_pages
        if unreleased != NULL and unreleased != <void*>self:
            (<Mapping>unreleased).release()
        unreleased, unreleased_pages = <void*>self, unreleased_pages + count
        if unreleased_pages >= PAGES_BETWEEN_RELEASES:
            self.release()

    cdef int copy(self, size_t offset, size_t length, char* target) except -1:
        cdef size_t start = offset - offset % system_page
        cdef iovec to = iovec(target, length), source = iovec(self.data + offset, length)
        cdef bint failed
        with nogil:
            # The kernel's copy fails cleanly even if the file is cut short in the middle of it.
            if target and copy_safely(&to, &source, 1) == <ssize_t>length:
                return 0
            # Where touching the range would raise SIGBUS, this reports it instead.
            failed = populate(self.data + start, offset + length - start) != 0 and errno == EFAULT
            if not failed and target != NULL:
                memcpy(target, self.data + offset, length)
        if failed:
            raise OSError(EIO, "the file was cut short, or its disk failed")
        return 0

    cpdef void release(self) noexcept:
        """Take the mapped pages out of the RSS. Views stay valid."""
        self.viewed = 0
        forget(<void*>self)
        madvise(self.data, self.size, MADV_DONTNEED)

    cdef int check(self, size_t offset, size_t length) except -1:
        if offset > self.size or length > self.size - offset:
            raise OSError(EIO, "it lies past the end of the file")
        return 0
