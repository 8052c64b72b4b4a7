"""The least-recently-used cache of checked pages. It keeps *favoured* pages ahead of others.

Invariants:
1. A cached page has passed its checksum and never changes.
2. Once `add` returns, the cache holds at most `capacity` pages.
3. Evicting drops only the cache's reference: a search that holds a page keeps a valid page.
4. No Python code runs while the links change, so threads need no lock and a fork inherits none.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from cpython.ref cimport Py_DECREF, Py_INCREF, Py_XDECREF, PyObject
from libc.stdint cimport uint32_t, uint64_t

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    FIRST_ENTRY = 2  # entries 0 and 1 head the rings of the ordinary and the favoured pages
    FIRST_ROOM = 64
    MOST_PAGES = 1 << 30
    STRIDE = 32  # so many look-ups wait for the memory together

# Favoured pages may push out others only up to this share, since every search needs both kinds.
cdef double MOST_FAVOURED = 0.75


cdef struct Entry:
    uint64_t page_id
    PyObject* page  # NULL in a spare entry
    uint32_t older, newer  # in its ring
    uint32_t chained  # the next entry of its bucket, or the next spare one; else 0
    bint is_favoured


@cython.final
@cython.no_gc
cdef class PageCache:
    """A chained hash table, whose entries also lie in two rings by their last use."""

    cdef readonly object capacity
    cdef Entry* entries
    cdef uint32_t* buckets
    cdef size_t most, room, used, spare, count, favoured

    def __cinit__(self, capacity):
        self.capacity, self.most = capacity, min(capacity, MOST_PAGES)
        self.grow(FIRST_ROOM)
        for head in range(FIRST_ENTRY):
            self.entries[head] = Entry(0, NULL, head, head, 0, False)
        self.used = FIRST_ENTRY

    def __dealloc__(self):
        cdef size_t at
        for at in range(self.used):
            Py_XDECREF(self.entries[at].page)
        PyMem_Free(self.entries)
        PyMem_Free(self.buckets)

    def __len__(self):
        return self.count

    def find(self, request, str favoured_phase):
        """The cached pages of a request by their ids, and the others' ids with their phases."""
        cdef dict found = {}, missing = {}
        cdef list wanted
        cdef size_t at, number, count
        cdef bint favoured
        for phase, page_ids in request.items():
            wanted = page_ids if type(page_ids) is list else list(page_ids)
            count, favoured = len(wanted), phase == favoured_phase
            for at in range(count):
                if at % STRIDE == 0:
                    self.prefetch_pages(wanted, at, min(at + STRIDE, count))
                page_id = wanted[at]
                number = self.link_to(page_id, favoured)[0]
                if number:
                    self.leave_ring(number)
                    self.join_ring(number)
                    found[page_id] = <object>self.entries[number].page
                else:
                    missing.setdefault(page_id, phase)
        return found, missing

    def add(self, uint64_t page_id, page, bint favoured):
        if self.link_to(page_id, favoured)[0]:  # another thread has read it too
            return
        if not self.spare and self.used == self.room:
            self.grow(2 * self.room)
        cdef size_t number = self.spare or self.used
        if self.spare:
            self.spare = self.entries[number].chained
        else:
            self.used += 1
        Py_INCREF(page)
        self.entries[number] = Entry(page_id, <PyObject*>page, 0, 0, 0, favoured)
        self.link_to(page_id, favoured)[0] = number
        self.join_ring(number)
        self.count, self.favoured = self.count + 1, self.favoured + favoured
        if self.count > self.most:
            self.evict(self.entries[self.favoured > MOST_FAVOURED * self.most].newer)

    cdef int prefetch_pages(self, list page_ids, size_t start, size_t stop) except -1:
        cdef uint64_t[STRIDE] numbers
        cdef size_t at
        cdef Entry* entry
        for at in range(stop - start):
            numbers[at] = page_ids[start + at]
        for at in range(stop - start):
            entry = &self.entries[self.bucket(numbers[at])[0]]
            prefetch(entry.page)
            prefetch(&self.entries[entry.older])
            prefetch(&self.entries[entry.newer])
        return 0

    cdef inline uint32_t* bucket(self, uint64_t page_id) noexcept:
        """A file's number is in an id's upper half. Neighbouring pages get neighbouring buckets."""
        return &self.buckets[page_id + (page_id >> 32) * 0x9E3779B1u // 256 & self.room - 1]

    cdef inline uint32_t* link_to(self, uint64_t page_id, bint favoured) noexcept:
        """The link that leads to a page's entry, or else the 0 that ends its bucket."""
        cdef uint32_t* link = self.bucket(page_id)
        while link[0] and (
            self.entries[link[0]].page_id != page_id
            or self.entries[link[0]].is_favoured != favoured
        ):
            link = &self.entries[link[0]].chained
        return link

    cdef inline void leave_ring(self, size_t number) noexcept:
        cdef Entry* entry = &self.entries[number]
        self.entries[entry.older].newer = entry.newer
        self.entries[entry.newer].older = entry.older

    cdef inline void join_ring(self, size_t number) noexcept:
        """A ring's head comes after its newest entry, and before its oldest."""
        cdef Entry* entry = &self.entries[number]
        entry.older, entry.newer = self.entries[entry.is_favoured].older, entry.is_favoured
        self.entries[entry.older].newer = self.entries[entry.newer].older = number

    cdef void evict(self, size_t number) noexcept:
        cdef Entry* entry = &self.entries[number]
        cdef PyObject* page = entry.page
        self.leave_ring(number)
        self.link_to(entry.page_id, entry.is_favoured)[0] = entry.chained
        entry.page, entry.chained, self.spare = NULL, self.spare, number
        self.count, self.favoured = self.count - 1, self.favoured - entry.is_favoured
        Py_DECREF(<object>page)

    cdef int grow(self, size_t room) except -1:
        """Make room for so many entries, a power of two. None is spare when it is called."""
        cdef Entry* entries = <Entry*>PyMem_Realloc(self.entries, room * sizeof(Entry))
        if entries == NULL:
            raise MemoryError
        self.entries = entries
        cdef uint32_t* buckets = <uint32_t*>PyMem_Calloc(room, sizeof(uint32_t))
        if buckets == NULL:
            raise MemoryError
        PyMem_Free(self.buckets)
        self.buckets, self.room = buckets, room
        cdef size_t number
        for number in range(FIRST_ENTRY, self.used):
            entries[number].chained = self.bucket(entries[number].page_id)[0]
            self.bucket(entries[number].page_id)[0] = number
        return 0
