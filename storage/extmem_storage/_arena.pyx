"""Memory for pages, from slabs the size of a huge page.

Fresh memory from `malloc` faults every 4 KiB, which takes as long as a fast disk takes to deliver
the data. A slab faults once. A page's slot is used again as soon as nothing refers to the page, and
empty slabs but a few go back to the system.
"""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from posix.mman cimport (
    MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE, madvise, mmap, munmap,
)

cdef extern from *:
    """
    #include <sys/mman.h>
    #ifndef MADV_HUGEPAGE
    #define MADV_HUGEPAGE MADV_NORMAL
    #endif
    """
    const int MADV_HUGEPAGE

cdef enum:
    SLAB_BYTES = 2 << 20
    SPARE_SLABS = 6

cdef dict with_room = {}  # by page size, the slabs that have a free slot, as a dict's keys


@cython.final
@cython.no_gc
cdef class Slab:
    cdef char* mapping
    cdef char* fresh  # the first slot never used
    cdef char* returned  # a list of slots, linked through their first bytes
    cdef size_t used
    cdef dict peers

    def __cinit__(self, dict peers):
        cdef void* mapping = mmap(
            NULL, 2 * SLAB_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0
        )
        if mapping == MAP_FAILED:
            raise MemoryError
        self.mapping, self.peers = <char*>mapping, peers
        self.fresh = self.mapping + (SLAB_BYTES - <size_t>mapping % SLAB_BYTES)
        madvise(mapping, 2 * SLAB_BYTES, MADV_HUGEPAGE)

    def __dealloc__(self):
        if self.mapping != NULL:
            munmap(self.mapping, 2 * SLAB_BYTES)


@cython.final
@cython.no_gc
cdef class Page:
    """Read-only bytes, through the buffer protocol, that stay valid as long as `owner` does."""

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.data, self.size, 1, flags)

    def __len__(self):
        return self.size

    def __dealloc__(self):
        if not isinstance(self.owner, Slab):
            return
        cdef Slab slab = self.owner
        (<char**>self.data)[0], slab.returned = slab.returned, self.data
        slab.used -= 1
        slab.peers[slab] = None
        if not slab.used and len(slab.peers) > SPARE_SLABS:
            del slab.peers[slab]


cdef Page new_page(size_t size):
    """A page for the caller to fill. Its size is from 8 bytes to a slab's."""
    cdef Page page = Page.__new__(Page)
    cdef dict slabs = with_room.setdefault(size, {})
    cdef Slab slab = next(iter(slabs), None)
    if not 8 <= size <= SLAB_BYTES:
        raise ValueError("no page has this size")
    if slab is None:
        slab = Slab(slabs)
        slabs[slab] = None
    if slab.returned != NULL:
        page.data, slab.returned = slab.returned, (<char**>slab.returned)[0]
    else:
        page.data, slab.fresh = slab.fresh, slab.fresh + size
    page.size, page.owner = size, slab
    slab.used += 1
    if slab.used == SLAB_BYTES // size:
        del slabs[slab]
    return page
