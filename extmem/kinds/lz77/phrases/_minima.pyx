"""Range minima over an array, from a tree that adds a fifteenth to its size."""

cimport cython
from libc.stdint cimport UINT32_MAX, int64_t, uint32_t

from extmem_storage.scratch import zeroed


@cython.final
cdef class Minima:
    def __cinit__(self, const uint32_t[::1] values):
        cdef uint32_t[::1] above
        cdef int64_t at
        self.owners = [values]
        self.levels[0], self.sizes[0], self.height = &values[0], values.shape[0], 1
        while values.shape[0] > FAN:
            above = zeroed(4 * ((values.shape[0] + FAN - 1) >> FAN_BITS)).cast("I")
            with nogil:
                for at in range(above.shape[0]):
                    above[at] = least_of(&values[0], FAN * at, min(FAN * at + FAN, values.shape[0]))
            values = above
            self.owners.append(values)
            self.levels[self.height], self.sizes[self.height] = &values[0], values.shape[0]
            self.height += 1

    cdef uint32_t least(self, int64_t start, int64_t stop) noexcept nogil:
        cdef uint32_t found = UINT32_MAX
        cdef int level = 0
        while stop - start >= FAN:
            found = min(found, least_of(self.levels[level], start, (start + FAN - 1) & -FAN))
            found = min(found, least_of(self.levels[level], stop & -FAN, stop))
            start, stop, level = (start + FAN - 1) >> FAN_BITS, stop >> FAN_BITS, level + 1
        return min(found, least_of(self.levels[level], start, stop))

    cdef int64_t next_below(self, int64_t at, int step, uint32_t bound) noexcept nogil:
        """The first index from `at` on, in steps of 1 or -1, with a value under `bound`; or -1."""
        cdef int level = 0
        cdef int64_t entrance = 0 if step > 0 else FAN - 1
        while 0 <= at < self.sizes[level]:
            if self.levels[level][at] >= bound:
                at += step
                if at & (FAN - 1) == entrance and level + 1 < self.height:
                    at, level = at >> FAN_BITS, level + 1
            elif level == 0:
                return at
            else:
                level -= 1
                at = min((at << FAN_BITS) + entrance, self.sizes[level] - 1)
        return -1


cdef inline uint32_t least_of(const uint32_t* values, int64_t start, int64_t stop) noexcept nogil:
    cdef uint32_t found = UINT32_MAX
    cdef int64_t at
    for at in range(start, stop):
        found = min(found, values[at])
    return found
