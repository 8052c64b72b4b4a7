"""Other policies in the frame of the product's cache, and the loop that puts fetches to any."""

from libc.stdint cimport uint64_t

from extmem_storage._cache cimport PageCache
from extmem_storage.traces._words cimport END_OF_FETCH, TAG_BITS


cdef class Simulation:
    """As the pager does, it looks for all the pages of a fetch, and then adds the missing."""

    cdef PageCache cache
    cdef list missing
    cdef readonly uint64_t misses

    def __cinit__(self, PageCache cache not None):
        self.cache, self.missing = cache, []

    def feed(self, const uint64_t[::1] words):
        cdef Py_ssize_t at
        cdef uint64_t word
        cdef size_t number
        for at in range(words.shape[0]):
            if words[at] != END_OF_FETCH:
                number = self.cache.entry_of(words[at] >> TAG_BITS)
                if not number or not self.cache.use(number):
                    self.missing.append(words[at])
            elif self.missing:
                self.missing.sort()
                for word in self.missing if self.cache.most else ():
                    self.cache.admit(word >> TAG_BITS, None)
                self.misses += len(self.missing)
                self.missing = []


cdef class Lru(PageCache):
    """The page that was used longest ago goes."""

    cdef bint use(self, size_t number) noexcept:
        self.move(number, 0)
        return True

    cdef int admit(self, uint64_t page_id, page) except -1:
        if self.sizes[0] == self.most:
            self.evict(self.oldest_unused(0))
        return self.insert(page_id, page, 0)


cdef class Clock(Lru):
    """The oldest page goes, unless it was used since its last turn. Then it gets another."""

    cdef bint use(self, size_t number) noexcept:
        self.entries[number].uses = 1
        return True
