"""Cut a text into distinct phrases, with a Bloom filter of the phrases so far.

As in LZ78, a phrase grows until it is new. Where the filter wrongly says that it is not, the phrase
grows on, and the prefix that it passed becomes a ghost. The filter never calls an old phrase new,
so phrases stay distinct. A separator ends its phrase, new or not, since no search walks past one.
Where an end is forbidden, the phrase grows on without a look at the filter.

Each step waits for a cache miss. So the text is cut into stretches that are parsed side by side, in
*lanes*, and the phrases are mended where two stretches meet.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.lz78.stages._text_marks cimport CLOSES, END, FORBIDDEN, SEPARATOR
from extmem.kinds.lz78.stages._records cimport (
    NUMBER_BITS, OFFSET_BITS, String, is_closed, read_string, size_of, write_string,
)
from extmem.kinds.lz78.stages._splitters cimport Sample, offer
from extmem.structures._bits cimport View, bytes_between, prefetch, trailing_zeros, view_of
from extmem.structures._string_sort cimport CLOSED
from extmem_storage._buckets cimport SLACK

cdef enum:
    LANES = 32
    # A phrase that is made by joining two may be all ghosts, and each is later sorted in full.
    LONGEST_JOINED = 128
    PADDING_BYTES = 64

PADDING = PADDING_BYTES  # the spare bytes that must follow a text and its marks


cdef inline uint64_t extended(uint64_t hashed, uint64_t byte) noexcept nogil:
    return ((hashed ^ hashed >> 32) + byte + 1) * 0x9E3779B97F4A7C15ULL


cdef inline uint64_t hash_of(const uint8_t* text, size_t length) noexcept nogil:
    cdef uint64_t hashed = 0
    cdef size_t at
    for at in range(length):
        hashed = extended(hashed, text[at])
    return hashed


cdef inline uint64_t word_of(uint64_t hashed, uint64_t words) noexcept nogil:
    return 1 + ((hashed >> 32) * words >> 32)


cdef inline uint64_t bits_of(uint64_t hashed) noexcept nogil:
    """Three bits of one word, so that a look-up misses the cache only once."""
    cdef uint64_t one = 1
    return one << (hashed >> 26 & 63) | one << (hashed >> 20 & 63) | one << (hashed >> 14 & 63)


def marks_for(size_t length, const uint32_t[::1] separators):
    """A mark for each position of a text. Only separators have one set."""
    marks = bytearray(length)
    cdef uint8_t[::1] view = marks
    cdef Py_ssize_t at
    for at in range(separators.shape[0]):
        view[separators[at]] = SEPARATOR
    return marks


@cython.final
cdef class PhraseFilter:
    """`memory` is zeroed. Word 0 is no part of the filter: it takes writes that are not wanted."""

    cdef uint64_t[::1] memory
    cdef uint64_t count
    cdef public uint64_t load
    """How many phrases there have been, with the few that mending has dropped."""

    def __cinit__(self, uint64_t[::1] memory):
        if not 2 <= memory.shape[0] <= 1LL << 32:
            raise ValueError("no filter has this size")
        self.memory, self.count = memory, memory.shape[0] - 1

    def add_block(self, block):
        """Put in the phrases of a block, as when a filter takes over from one of another size."""
        cdef View view = view_of(block)
        cdef const uint8_t* at = view.data
        cdef uint64_t hashed, waiting = 0
        cdef String string
        with nogil:
            while at < view.data + view.size:
                string = read_string(at)
                at, hashed = string.data + size_of(string), hash_of(string.data, size_of(string))
                if not is_closed(string):
                    prefetch(&self.memory[word_of(hashed, self.count)])
                    self.memory[word_of(waiting, self.count)] |= bits_of(waiting)
                    waiting = hashed
            self.memory[word_of(waiting, self.count)] |= bits_of(waiting)

    def parse(self, const uint8_t[::1] text, uint8_t[::1] marks, size_t least_stretch):
        """Mark where phrases end, and return the length of those that are whole."""
        if text.shape[0] != marks.shape[0] or text.shape[0] < PADDING_BYTES:
            raise ValueError("the marks are not those of the text")
        cdef size_t lane, start, stop, length = text.shape[0] - PADDING_BYTES, settled = 0
        cdef size_t stretch = length // LANES
        if stretch > 4096:  # an odd number of cache lines, so that the lanes use different sets
            stretch = (stretch - 64) // 128 * 128 + 64
        with nogil:
            if stretch >= least_stretch:
                self.run_lanes(&text[0], &marks[0], stretch)
                for lane in range(1, LANES + 1):
                    start = lane * stretch
                    while start > settled and not marks[start - 1] & CLOSES:
                        start -= 1
                    if settled <= start < lane * stretch:
                        settled = self.mend(&text[0], &marks[0], start, length)
                    else:
                        settled = max(settled, start)
            while True:
                stop = self.next_phrase(&text[0], &marks[0], settled, length)
                if not stop:
                    break
                marks[stop - 1] |= END
                settled = stop
        return settled

    cdef void run_lanes(self, const uint8_t* text, uint8_t* marks, size_t stretch) noexcept nogil:
        """Each lane takes a byte at a step, and has no branch that could be mispredicted."""
        cdef uint64_t[LANES] hashes, slots
        cdef uint64_t* words = &self.memory[0]
        cdef uint64_t hashed, bits, word, mark, ends, count = self.count, load = 0
        cdef size_t lane, step, at
        for lane in range(<size_t>LANES):
            hashes[lane] = extended(0, text[lane * stretch])
            slots[lane] = word_of(hashes[lane], count)
        for step in range(stretch):
            at = step
            for lane in range(<size_t>LANES):
                hashed, word, mark = hashes[lane], words[slots[lane]], marks[at]
                bits = bits_of(hashed)
                ends = ((bits & ~word | mark) != 0) & (mark != FORBIDDEN)
                words[slots[lane] & -ends] = word | bits
                marks[at] = mark | ends
                load += ends
                hashes[lane] = hashed = extended(hashed & ends - 1, text[at + 1])
                # Where no end is allowed, any word will do, and one is always in the cache.
                slots[lane] = word_of(hashed & -<uint64_t>(marks[at + 1] != FORBIDDEN), count)
                prefetch(words + slots[lane])
                at += stretch
        self.load += load

    cdef size_t mend(
        self, const uint8_t* text, uint8_t* marks, size_t start, size_t length
    ) noexcept nogil:
        """Parse on from a lane's unfinished phrase until a phrase ends where a later lane's does.

        It returns where that is, or where the text's unfinished phrase starts.
        """
        cdef size_t stop, most
        while True:
            stop, most = start + 1, min(start + LONGEST_JOINED, length)
            while stop <= most and not marks[stop - 1] & CLOSES:
                stop += 1
            if stop <= most and (
                self.insert(hash_of(text + start, stop - start)) or marks[stop - 1] & SEPARATOR
            ):
                return stop
            stop = self.next_phrase(text, marks, start, length)
            if not stop or marks[stop - 1] & CLOSES:
                return stop or start
            marks[stop - 1], start = END, stop

    cdef size_t next_phrase(
        self, const uint8_t* text, uint8_t* marks, size_t start, size_t length
    ) noexcept nogil:
        """Where the phrase from `start` stops, or 0. It clears the ends that it passes."""
        cdef uint64_t hashed = 0
        cdef size_t at
        for at in range(start, length):
            hashed = extended(hashed, text[at])
            if marks[at] & SEPARATOR:
                self.load += 1
                return at + 1
            if not marks[at] & FORBIDDEN and self.insert(hashed):
                return at + 1
            marks[at] &= FORBIDDEN
        return 0

    cdef inline bint insert(self, uint64_t hashed) noexcept nogil:
        """Put a string in, and say whether it was new."""
        cdef uint64_t* word = &self.memory[word_of(hashed, self.count)]
        if not bits_of(hashed) & ~word[0]:
            return False
        word[0] |= bits_of(hashed)
        self.load += 1
        return True


@cython.final
cdef class BlockMaker:
    """Turns marked text into blocks, and samples their phrases."""

    cdef Sample sample
    cdef uint8_t[::1] buffer
    cdef uint64_t blocks
    cdef readonly uint64_t phrases, longest
    cdef readonly double squares
    """The sum of the squares of the phrases' lengths."""

    def __cinit__(self, Sample sample not None):
        self.sample, self.buffer = sample, bytearray(1)

    def next_block(
        self, const uint8_t[::1] text, const uint8_t[::1] marks, size_t start, size_t end
    ):
        """Return a block of the phrases from `start`, and where it stops. One stops at `end`."""
        if not start < end <= <size_t>min(text.shape[0], marks.shape[0]) - PADDING_BYTES:
            raise IndexError("no such phrases")
        cdef size_t most = end - start + (end - start) // 16 + (1 << NUMBER_BITS) + 2 * SLACK
        if <size_t>self.buffer.shape[0] < most:
            self.buffer = bytearray(most)
        cdef uint8_t* target = &self.buffer[0]
        cdef size_t stop, first = start, word = start, number = 0
        cdef uint64_t squares = 0, longest = self.longest, place
        cdef uint64_t ends = bytes_between(&marks[word], END, CLOSES)
        cdef String string
        with nogil:
            while start < end and not (start - first >> OFFSET_BITS or number >> NUMBER_BITS):
                while not ends:
                    word += 64
                    ends = bytes_between(&marks[word], END, CLOSES)
                stop, ends = word + trailing_zeros(ends) + 1, ends & ends - 1
                string = String(&text[start], stop - start)
                if marks[stop - 1] & SEPARATOR:
                    string.length += CLOSED - 1
                place = (self.blocks << NUMBER_BITS | number) << OFFSET_BITS | start - first
                offer(self.sample, string, place, False)
                target = write_string(target, string)
                longest = max(longest, stop - start)
                squares += (stop - start) * (stop - start)
                start, number = stop, number + 1
        self.blocks, self.phrases = self.blocks + 1, self.phrases + number
        self.longest, self.squares = longest, self.squares + squares
        return PyBytes_FromStringAndSize(<char*>&self.buffer[0], target - &self.buffer[0]), start
