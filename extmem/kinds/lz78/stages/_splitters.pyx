"""The parts of a sample sort: a sample of some strings, and the splitters chosen from it."""

cimport cython
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memmove

from array import array

from extmem.kinds.lz78.stages._records cimport (
    read_string, stored_size, varint_size, write_string,
)
from extmem.structures._bits cimport load64, store64
from extmem.structures._string_sort cimport CLOSED, GOES_ON, sort_key, sort_strings
from extmem_storage._buckets cimport SLACK


cdef Item* sorted_items(
    const uint8_t* records, size_t size, size_t fixed, bint then_varint, size_t* count
) except NULL nogil:
    """Sort records that are a string, `fixed` bytes and perhaps a varint. The caller frees it."""
    cdef size_t at = 0, number = 0
    cdef String string
    cdef Item* items = <Item*>malloc((size // (fixed + 1) + 1) * sizeof(Item))
    if items == NULL or size >> 32:
        free(items)
        with gil:
            raise MemoryError
    while at < size:
        string = read_string(records + at)
        items[number].offset, items[number].length = string.data - records, string.length
        at = items[number].offset + size_of(string) + fixed
        if then_varint:
            at += varint_size(records[at])
        number += 1
    count[0] = number
    cdef Item* unsorted = items
    try:
        sort_strings(records, items, number)
        unsorted = NULL
    finally:
        free(unsorted)
    return items


@cython.final
cdef class Sample:
    """Strings drawn by the memory that sorting them takes, so that buckets come out even.

    It starts with one in every `stride` bytes of that `weight`, and keeps within `most` bytes by
    dropping every other one.
    """

    def __cinit__(self, int64_t stride, size_t most):
        self.stride, self.until_next, self.most = stride, stride, most

    def __dealloc__(self):
        free(self.records)

    cdef int keep(self, String string, uint64_t place, bint backwards) except -1 nogil:
        cdef size_t at, size = size_of(string), needed = self.size + size + 16 + SLACK
        cdef void* grown
        if needed > self.capacity:
            grown = realloc(self.records, needed + needed // 4)
            if grown == NULL:
                with gil:
                    raise MemoryError
            self.records, self.capacity = <uint8_t*>grown, needed + needed // 4
        cdef uint8_t* end = write_string(self.records + self.size, string)
        for at in range(size if backwards else 0):
            (end - size)[at] = string.data[size - 1 - at]
        store64(end, place)
        self.size = end + 8 - self.records
        if self.size > self.most:
            self.thin()
        # An uneven stride cannot fall into step with a periodic text.
        self.chance = self.chance * 6364136223846793005ULL + 1442695040888963407ULL
        self.until_next = max(self.until_next, -self.stride) + self.stride // 2
        self.until_next += (self.chance >> 24) % <uint64_t>self.stride
        return 0

    cdef void thin(self) noexcept nogil:
        cdef size_t size, at = 0, kept = 0
        cdef bint keeps = False
        while at < self.size:
            size = stored_size(read_string(self.records + at)) + 8
            if keeps:
                memmove(self.records + kept, self.records + at, size)
                kept += size
            at, keeps = at + size, not keeps
        self.size, self.stride = kept, min(2 * self.stride, <int64_t>1 << 40)


@cython.final
cdef class Splitters:
    """They make at most `buckets` buckets. A string's bucket is the number of those before it."""

    def __cinit__(self, Sample sample not None, size_t buckets):
        cdef size_t at, drawn
        cdef Item* items = sorted_items(sample.records, sample.size, 8, False, &drawn)
        cdef Item item
        self.count = max(min(buckets, drawn), <size_t>1) - 1
        self.first_step = 1 << int(self.count).bit_length() >> 1
        self.keys = array("Q", [2**64 - 1]) * (2 * self.first_step + 1)
        self.offsets, self.lengths, self.tie_ends = [
            array("I", [0]) * (self.count + 1) for _ in range(3)
        ]
        chosen = []
        for at in range(self.count):
            item = items[(at + 1) * drawn // (self.count + 1)]
            chosen.append((sample.records + item.offset)[: (item.length & (CLOSED - 1)) + 8])
            self.keys[at] = sort_key(sample.records + item.offset, item.length)
            self.lengths[at], self.offsets[at + 1] = item.length, self.offsets[at] + len(chosen[at])
        free(items)
        self.data = self.records = b"".join(chosen)
        for at in reversed(range(self.count)):
            is_tied = at + 1 < self.count and self.keys[at] == self.keys[at + 1]
            self.tie_ends[at] = self.tie_ends[at + 1] if is_tied else at + 1

    cdef void find(self, Batch* batch) noexcept nogil:
        cdef uint64_t[LANES] keys, buckets
        cdef const uint64_t* splitter_keys = &self.keys[0]
        cdef size_t lane, low, high, middle, step = self.first_step
        for lane in range(<size_t>LANES):
            keys[lane] = buckets[lane] = 0
        for lane in range(batch.count):
            keys[lane] = sort_key(batch.strings[lane].data, batch.strings[lane].length)
        while step:
            for lane in range(<size_t>LANES):
                buckets[lane] += step * (splitter_keys[buckets[lane] + step - 1] < keys[lane])
            step >>= 1
        for lane in range(batch.count):
            low = buckets[lane]
            if splitter_keys[low] == keys[lane] and low < self.count:
                high = self.tie_ends[low]
                while low < high:
                    middle = (low + high) >> 1
                    if self.is_before(middle, batch.strings[lane], batch.places[lane]):
                        low = middle + 1
                    else:
                        high = middle
            batch.buckets[lane] = low

    cdef inline bint is_before(self, size_t splitter, String string, uint64_t place) noexcept nogil:
        """Compare a string with a splitter that has the same key."""
        cdef String own = String(self.data + self.offsets[splitter], self.lengths[splitter])
        cdef uint64_t key = self.keys[splitter], other = key
        cdef size_t depth = 0
        while key == other and key & 255 == GOES_ON:
            depth += 7
            key = sort_key(own.data + depth, own.length - depth)
            other = sort_key(string.data + depth, string.length - depth)
        return key < other if key != other else load64(own.data + size_of(own)) < place
