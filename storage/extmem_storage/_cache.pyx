"""The cache of checked pages. Its policy is S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, 2023).

A new page is on trial in a small queue, and goes on to the main one if it is used there. Of the
others only the ids stay, as *ghosts*, and a ghost's page comes back into the main queue. So a scan
pushes out little, and the pages that route many searches stay. The settings are libCacheSim's.

Invariants:
1. A cached page has passed its checksum and never changes.
2. Once `add` returns, the cache holds at most `capacity` pages.
3. Evicting drops only the cache's reference: a search that holds a page keeps a valid page.
4. No Python code runs while the links change, so threads need no lock and a fork inherits none.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from cpython.ref cimport Py_DECREF, Py_INCREF, Py_XDECREF

import itertools

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    FIRST_ROOM = 64
    MOST_PAGES = 1 << 30
    STRIDE = 32  # so many look-ups wait for the memory together
    TRIAL = 0
    MAIN = 1
    GHOSTS = 2
    USES_FOR_MAIN = 2
    MOST_USES = 3

cdef object serials = itertools.count()


@cython.no_gc
cdef class PageCache:
    """A chained hash table, whose entries also lie in rings. `use` and `admit` are the policy."""

    def __cinit__(self, capacity):
        self.capacity, self.most, self.serial = capacity, min(capacity, MOST_PAGES), next(serials)
        grow(self, FIRST_ROOM)
        for head in range(RINGS):
            self.entries[head] = Entry(0, NULL, head, head, 0, head, 0)
        self.used = RINGS

    def __dealloc__(self):
        cdef size_t at
        for at in range(self.used):
            Py_XDECREF(self.entries[at].page)
        PyMem_Free(self.entries)
        PyMem_Free(self.buckets)

    def __len__(self):
        return self.sizes[TRIAL] + self.sizes[MAIN]

    def find(self, request):
        """The cached pages of a request by their ids, and the others' ids with their phases."""
        cdef dict found = {}, missing = {}
        cdef list wanted
        cdef size_t at, number, count, distinct
        for phase, page_ids in request.items():
            wanted = page_ids if type(page_ids) is list else list(page_ids)
            count = len(wanted)
            for at in range(count):
                if at % STRIDE == 0:
                    prefetch_entries(self, wanted, at, min(at + STRIDE, count))
                page_id = wanted[at]
                number, distinct = link_to(self, page_id)[0], len(found)
                if not number or self.entries[number].ring == GHOSTS:
                    missing.setdefault(page_id, phase)
                    continue
                found[page_id] = <object>self.entries[number].page
                if <size_t>len(found) > distinct:  # a fetch uses a page once, however many ask
                    self.use(number)
        return found, missing

    def add(self, uint64_t page_id, page):
        """It may be there already, if another thread has read it too."""
        cdef size_t number = link_to(self, page_id)[0]
        if self.most and (not number or self.entries[number].ring == GHOSTS):
            self.admit(page_id, page)

    cdef bint use(self, size_t number) noexcept:
        """Note that an entry was asked for, and say whether it has its page."""
        cdef Entry* entry = &self.entries[number]
        entry.uses += entry.uses < MOST_USES
        return entry.ring != GHOSTS

    cdef int admit(self, uint64_t page_id, page) except -1:
        """Take in a page that was missing. The cache has room for at least one."""
        cdef size_t ghost = self.entry_of(page_id), on_trial = max(self.most // 10, <size_t>1)
        if ghost:
            self.evict(ghost)
        gone = None  # letting go of a page may run Python code, so that comes last
        while self.sizes[TRIAL] + self.sizes[MAIN] == self.most:
            self.was_full = True
            if self.sizes[MAIN] > self.most - on_trial or not self.sizes[TRIAL]:
                gone = self.evict(self.oldest_unused(MAIN))
            else:
                gone = self.end_a_trial()
        cdef bint is_main = ghost or not self.was_full and self.sizes[TRIAL] >= on_trial
        self.insert(page_id, page, MAIN if is_main else TRIAL)
        del gone
        return 0

    cdef object end_a_trial(self):
        """Return the page that goes, if any on trial has been used too little."""
        cdef size_t number
        while self.sizes[TRIAL]:
            number = self.oldest(TRIAL)
            if self.entries[number].uses < USES_FOR_MAIN:
                page_id, page = self.entries[number].page_id, self.evict(number)
                self.insert(page_id, None, GHOSTS)
                if self.sizes[GHOSTS] > 9 * self.most // 10:
                    self.evict(self.oldest(GHOSTS))
                return page
            self.entries[number].uses = 0
            self.move(number, MAIN)

    cdef size_t entry_of(self, uint64_t page_id) noexcept:
        """0 if the page has none."""
        return link_to(self, page_id)[0]

    cdef int insert(self, uint64_t page_id, page, size_t ring) except -1:
        if not self.spare and self.used == self.room:
            grow(self, 2 * self.room)
        cdef size_t number = self.spare or self.used
        if self.spare:
            self.spare = self.entries[number].chained
        else:
            self.used += 1
        Py_INCREF(page)
        self.entries[number] = Entry(page_id, <PyObject*>page, 0, 0, 0, 0, 0)
        link_to(self, page_id)[0] = number
        join_ring(self, number, ring)
        return 0

    cdef void move(self, size_t number, size_t ring) noexcept:
        """Make an entry the newest of a ring."""
        leave_ring(self, number)
        join_ring(self, number, ring)

    cdef size_t oldest(self, size_t ring) noexcept:
        return self.entries[ring].newer

    cdef size_t oldest_unused(self, size_t ring) noexcept:
        """An entry that has been used pays one use for another turn."""
        while self.entries[self.oldest(ring)].uses:
            self.entries[self.oldest(ring)].uses -= 1
            self.move(self.oldest(ring), ring)
        return self.oldest(ring)

    cdef object evict(self, size_t number):
        """Return its page."""
        cdef Entry* entry = &self.entries[number]
        page = <object>entry.page
        leave_ring(self, number)
        link_to(self, entry.page_id)[0] = entry.chained
        entry.page, entry.chained, self.spare = NULL, self.spare, number
        Py_DECREF(page)
        return page


cdef int prefetch_entries(PageCache cache, list page_ids, size_t start, size_t stop) except -1:
    cdef uint64_t[STRIDE] numbers
    cdef size_t at
    cdef Entry* entry
    for at in range(stop - start):
        numbers[at] = page_ids[start + at]
    for at in range(stop - start):
        entry = &cache.entries[bucket(cache, numbers[at])[0]]
        prefetch(entry.page)
    return 0


cdef inline uint32_t* bucket(PageCache cache, uint64_t page_id) noexcept:
    """A file's number is in an id's upper half. Neighbouring pages get neighbouring buckets."""
    return &cache.buckets[page_id + (page_id >> 32) * 0x9E3779B1u // 256 & cache.room - 1]


cdef inline uint32_t* link_to(PageCache cache, uint64_t page_id) noexcept:
    """The link that leads to a page's entry, or else the 0 that ends its bucket."""
    cdef uint32_t* link = bucket(cache, page_id)
    while link[0] and cache.entries[link[0]].page_id != page_id:
        link = &cache.entries[link[0]].chained
    return link


cdef inline void leave_ring(PageCache cache, size_t number) noexcept:
    cdef Entry* entry = &cache.entries[number]
    cache.entries[entry.older].newer = entry.newer
    cache.entries[entry.newer].older = entry.older
    cache.sizes[entry.ring] -= 1


cdef inline void join_ring(PageCache cache, size_t number, size_t ring) noexcept:
    """A ring's head comes after its newest entry, and before its oldest."""
    cdef Entry* entry = &cache.entries[number]
    entry.older, entry.newer, entry.ring = cache.entries[ring].older, ring, ring
    cache.entries[entry.older].newer = cache.entries[ring].older = number
    cache.sizes[ring] += 1


cdef int grow(PageCache cache, size_t room) except -1:
    """Make room for so many entries, a power of two. None is spare when it is called."""
    cdef Entry* entries = <Entry*>PyMem_Realloc(cache.entries, room * sizeof(Entry))
    if entries == NULL:
        raise MemoryError
    cache.entries = entries
    cdef uint32_t* buckets = <uint32_t*>PyMem_Calloc(room, sizeof(uint32_t))
    if buckets == NULL:
        raise MemoryError
    PyMem_Free(cache.buckets)
    cache.buckets, cache.room = buckets, room
    cdef size_t number
    for number in range(RINGS, cache.used):
        entries[number].chained = bucket(cache, entries[number].page_id)[0]
        bucket(cache, entries[number].page_id)[0] = number
    return 0
