"""The passes of `reversed_order.py`, over the reversed records of `_records.pxd`.

A phrase's tail is its text after the last separator in it: all that a pattern can match.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy

from array import array

from extmem.kinds.classic.phrases._records cimport (
    ENTRY_WORDS, PHRASE_WORDS, SHAPE, Entry, length_in, symbol_at,
)
from extmem.structures._bits cimport load32, padded_common_prefix, store32, store64
from extmem.structures._string_sort cimport Item, sort_key, sort_strings
from extmem_storage._buckets cimport SLACK, Filler, reserve

cdef enum:
    OVERHEAD = 10  # what a record usually takes besides its text
    LANES = 8  # binary searches run side by side, so that their loads overlap

RECORD_OVERHEAD = OVERHEAD


cdef struct Tails:
    const uint32_t* separator
    const uint32_t* last_separator
    size_t start
    size_t stop


cdef inline Tails tails_of(const uint32_t[::1] separators) except *:
    cdef Tails tails
    tails.separator = &separators[0] if separators.shape[0] else NULL
    tails.last_separator = tails.separator + separators.shape[0]
    tails.start = tails.stop = 0
    return tails


cdef inline void next_tail(Tails* tails, uint32_t shape) noexcept nogil:
    tails.start = tails.stop
    tails.stop += length_in(shape)
    while tails.separator != tails.last_separator and tails.separator[0] < tails.stop:
        tails.start = tails.separator[0] + 1
        tails.separator += 1


cdef inline size_t varint_size(uint32_t value) noexcept nogil:
    return 1 if value < 255 else 5


cdef inline uint8_t* write_varint(uint8_t* target, uint32_t value) noexcept nogil:
    target[0] = min(value, 255u)
    store32(target + 1, value)
    return target + varint_size(value)


cdef inline uint32_t read_varint(const uint8_t* source) noexcept nogil:
    return source[0] if source[0] < 255 else load32(source + 1)


@cython.final
cdef class Sampler:
    """Takes a reversed tail, with its phrase's number, from every `stride` bytes of records."""

    cdef int64_t stride, until_next
    cdef readonly list samples

    def __cinit__(self, int64_t stride):
        self.stride, self.until_next, self.samples = stride, stride, []

    def add(
        self, bytes text, const uint32_t[::1] separators, const uint32_t[::1] phrases,
        uint64_t first,
    ):
        cdef Tails tails = tails_of(separators)
        cdef Py_ssize_t phrase
        for phrase in range(phrases.shape[0] // PHRASE_WORDS):
            next_tail(&tails, phrases[PHRASE_WORDS * phrase + SHAPE])
            self.until_next -= tails.stop - tails.start + OVERHEAD
            if self.until_next <= 0:
                self.until_next = max(self.until_next + self.stride, 1)
                self.samples.append((text[tails.start : tails.stop][::-1], first + phrase))


@cython.final
cdef class Distributor:
    """Files a phrase's record after the splitters that sort before its (reversed tail, number)."""

    cdef Filler buckets
    cdef uint32_t total
    cdef size_t count, first_step
    cdef uint64_t[::1] keys, offsets, numbers
    cdef bytes strings
    cdef const uint8_t* string_data

    def __cinit__(self, list splitters, Filler buckets not None, uint32_t total):
        cdef size_t splitter
        self.buckets, self.total, self.count = buckets, total, len(splitters)
        self.first_step = 1 << len(splitters).bit_length() >> 1
        self.strings = b"".join([string for string, _ in splitters]) + bytes(8)
        self.string_data = self.strings
        self.numbers = array("Q", [number for _, number in splitters] + [0])
        self.offsets = array("Q", [0]) * (self.count + 1)
        self.keys = array("Q", [2**64 - 1]) * (2 * self.first_step + 1)
        for splitter in range(self.count):
            length = len(splitters[splitter][0])
            self.offsets[splitter + 1] = self.offsets[splitter] + length
            self.keys[splitter] = sort_key(self.string_data + self.offsets[splitter], length)

    def add(
        self, const uint8_t[::1] text, const uint32_t[::1] separators,
        const uint32_t[::1] phrases, const uint32_t[::1] numbered, uint64_t first,
    ):
        """`numbered` goes one phrase further than `phrases`, except at the end of the text."""
        cdef size_t at, length = text.shape[0], count = phrases.shape[0] // PHRASE_WORDS
        cdef uint8_t[::1] backwards = bytearray(length + SLACK)
        cdef Tails tails = tails_of(separators)
        cdef const uint8_t* strings[LANES]
        cdef uint64_t[LANES] keys, lengths, buckets
        cdef size_t lane, lanes, step, phrase, done = 0
        cdef const uint64_t* splitter_keys = &self.keys[0]
        cdef uint32_t next_preorder
        with nogil:
            for at in range(length):
                backwards[at] = text[length - 1 - at]
            while done < count:
                lanes = min(<size_t>LANES, count - done)
                for lane in range(<size_t>LANES):
                    keys[lane] = buckets[lane] = 0
                for lane in range(lanes):
                    next_tail(&tails, phrases[PHRASE_WORDS * (done + lane) + SHAPE])
                    strings[lane] = &backwards[length - tails.stop]
                    lengths[lane] = tails.stop - tails.start
                    keys[lane] = sort_key(strings[lane], lengths[lane])
                step = self.first_step
                while step:
                    for lane in range(<size_t>LANES):
                        at = buckets[lane] + step - 1
                        buckets[lane] += step * (splitter_keys[at] < keys[lane])
                    step >>= 1
                for lane in range(lanes):
                    phrase = done + lane
                    if splitter_keys[buckets[lane]] == keys[lane]:
                        buckets[lane] = self.break_tie(
                            buckets[lane], strings[lane], lengths[lane], first + phrase
                        )
                    next_preorder = self.total
                    if 2 * phrase + 2 < <size_t>numbered.shape[0]:
                        next_preorder = numbered[2 * phrase + 2]
                    self.file(
                        buckets[lane], strings[lane], lengths[lane], numbered[2 * phrase],
                        next_preorder, numbered[2 * phrase + 1],
                    )
                done += lanes

    cdef size_t break_tie(
        self, size_t low, const uint8_t* string, size_t length, uint64_t number
    ) except? 0 nogil:
        cdef size_t middle, other, high = low + 1
        cdef int order
        while high < self.count and self.keys[high] == self.keys[low]:
            high = min(2 * high - low, self.count)
        while low < high:
            middle = (low + high) >> 1
            other = self.offsets[middle + 1] - self.offsets[middle]
            order = memcmp(self.string_data + self.offsets[middle], string, min(other, length))
            if order == 0:
                order = (other > length) - (other < length)
            if order < 0 or (order == 0 and self.numbers[middle] < number):
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline int file(
        self, size_t bucket, const uint8_t* string, uint32_t length, uint32_t preorder,
        uint32_t next_preorder, uint32_t size,
    ) except -1 nogil:
        cdef size_t record_size = varint_size(length) + length + 8 + varint_size(size)
        cdef uint8_t* target = write_varint(reserve(self.buckets, bucket, record_size), length)
        if length <= SLACK:
            memcpy(target, string, SLACK)  # a fixed size compiles to two moves
        else:
            memcpy(target, string, length)
        store64(target + length, <uint64_t>next_preorder << 32 | preorder)
        write_varint(target + length + 8, size)
        return 0


def sort_records(const uint8_t[::1] records):
    """Return the entries of a bucket, as `Buckets.take` gives it, in order."""
    cdef size_t count = 0, at = 0, size = records.shape[0]
    if size >> 32:
        raise OverflowError("a bucket of reversed phrases is too large")
    cdef const uint8_t* data = &records[0] if size else NULL
    cdef Item* items = <Item*>malloc((size // OVERHEAD + 1) * sizeof(Item))
    cdef Entry* entries
    if items == NULL:
        raise MemoryError
    try:
        with nogil:
            while at < size:
                items[count].length = read_varint(&records[at])
                items[count].offset = at + varint_size(items[count].length)
                at = items[count].offset + items[count].length + 8
                at += 1 if records[at] < 255 else 5
                count += 1
            sort_strings(data, items, count)
        result = PyByteArray_FromStringAndSize(NULL, 4 * ENTRY_WORDS * count)
        entries = <Entry*>PyByteArray_AS_STRING(result)
        with nogil:
            for at in range(count):
                describe(&entries[at], data, &items[at], &items[at - 1 if at else 0])
    finally:
        free(items)
    return memoryview(result).cast("I")


cdef inline void describe(
    Entry* entry, const uint8_t* data, const Item* item, const Item* before
) noexcept nogil:
    cdef const uint8_t* string = data + item.offset
    cdef size_t most = min(item.length, before.length)
    cdef size_t shared = padded_common_prefix(string, data + before.offset, most)
    entry.offset, entry.length = item.offset, item.length
    entry.shared, entry.symbol = shared, symbol_at(string, item.length, shared)
    entry.symbol_before = symbol_at(data + before.offset, before.length, shared)
    string += item.length
    entry.preorder, entry.next_preorder = load32(string), load32(string + 4)
    entry.size = read_varint(string + 8)
