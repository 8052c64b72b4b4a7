"""Find which documents hold which of very many windows, in one pass over their text.

A window's *anchor* is its start: as many bytes as the largest power of two that fits, up to 32. A
table of hashes leads from an anchor to its windows, which lie sorted. So a place in the text takes
a binary search, however many windows share a template. Every match is compared byte by byte.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from extmem.structures._bits cimport bit_length, load64, prefetch
from extmem.structures._string_sort cimport Item, sort_strings
from extmem.structures.columns._block cimport Numbers

cdef enum:
    SIZES = 6  # of anchors
    SPARE = 64
    FILTER_BITS = 32  # for each anchor
    BLOCK = 128  # words that are sifted together
    LEAST_WORDS = 512  # of a filter


cdef struct Window:
    uint32_t offset, length
    int32_t shorter  # the longest other window of its anchor that it starts with, or -1


cdef struct Anchor:
    uint64_t hash
    uint32_t first, stop  # its windows; an empty slot has none


cdef struct Filter:
    uint64_t* words  # NULL if no anchor has this size
    unsigned shift


cdef inline size_t level_of(size_t length) noexcept nogil:
    return min(bit_length(length), <unsigned>SIZES) - 1


cdef inline uint64_t hash_at(const uint8_t* text, size_t level) noexcept nogil:
    """Of the anchor of 2**level bytes. It may read 8 bytes for a shorter one."""
    cdef uint64_t mixed = load64(text)
    if level < 3:
        mixed <<= 64 - (8 << level)
    if level > 3:
        mixed = (mixed ^ mixed >> 29) * 0xD6E8FEB86659FD93ull + load64(text + 8)
    if level > 4:
        mixed += load64(text + 16) * 0xA0761D6478BD642Full
        mixed = (mixed ^ mixed >> 31) * 0xE7037ED1A0B428DBull + load64(text + 24)
    return ((mixed ^ mixed >> 32) + level) * 0x9E3779B97F4A7C15ull


@cython.final
cdef class Windows:
    """Equal windows get one number. Any threads may search at once."""

    cdef bytes data
    cdef bytearray _windows, _anchors, _numbers
    cdef list _filters
    cdef Window* windows
    cdef Anchor* anchors
    cdef Filter[SIZES] filters
    cdef unsigned anchor_shift
    cdef readonly size_t count, longest

    def __init__(self, data, const int64_t[::1] starts not None, const int64_t[::1] sizes not None):
        """No window is empty."""
        cdef size_t at, level, given = min(starts.shape[0], sizes.shape[0]), some
        self.data, self._filters = bytes(data) + bytes(SPARE), []
        self._windows, self._numbers = bytearray(given * sizeof(Window)), bytearray(8 * given)
        self.windows = <Window*>PyByteArray_AS_STRING(self._windows)
        cdef bytearray memory = bytearray((given + 1) * sizeof(Item))
        cdef Item* items = <Item*>PyByteArray_AS_STRING(memory)
        for at in range(given):
            if not 0 <= starts[at] < starts[at] + sizes[at] <= len(data) < 1 << 30:
                raise ValueError("a window lies outside its text")
        for level in range(SIZES):
            some = 0
            for at in range(given):
                if level_of(sizes[at]) == level:
                    items[some].offset, items[some].length, some = starts[at], sizes[at], some + 1
            sort_strings(self.data, items, some)
            self.add_sorted(items, some)
            if some:
                bits = bit_length(max(some * FILTER_BITS // 128, LEAST_WORDS - 1))
                self._filters.append(words := bytearray(<size_t>8 << bits))
                self.filters[level] = Filter(<uint64_t*>PyByteArray_AS_STRING(words), 64 - bits)
        self.make_tables()
        cdef int64_t* numbers = <int64_t*>PyByteArray_AS_STRING(self._numbers)
        cdef const uint8_t* text
        for at in range(given):
            text, level = <const uint8_t*>self.data + starts[at], level_of(sizes[at])
            numbers[at] = self.longest_at(text, sizes[at], level)

    @property
    def numbers(self):
        """Of the windows, in the order in which they were given."""
        return memoryview(self._numbers).cast("q")

    def find_anywhere(self, text, const int64_t[::1] starts, const int64_t[::1] sizes, Seen seen):
        """For each window that a document holds: its number, the document's, and an offset."""
        cdef bytes padded = bytes(text) + bytes(SPARE)
        cdef const uint8_t* data = padded
        cdef size_t document, at, stop, length = len(text)
        cdef Numbers found = Numbers()
        cdef int64_t window
        cdef size_t level
        with nogil:
            for document in range(<size_t>starts.shape[0]):
                seen.stamp += 1
                stop = min(<size_t>starts[document] + sizes[document], length)
                for level in range(SIZES):
                    if self.filters[level].words == NULL:
                        continue
                    for at in range(<size_t>starts[document], stop):
                        if not may_have(self.filters[level], hash_at(data + at, level)):
                            continue
                        window = self.longest_at(data + at, stop - at, level)
                        while window >= 0:
                            note(seen, found, window, document, at)
                            window = self.windows[window].shorter
        return found.view()

    def find_at_words(self, letters, const uint32_t[::1] words, const int64_t[::1] ends, Seen seen):
        """The same in a `Loose`, where a window starts and ends with a word. It gives that word."""
        cdef const uint8_t[::1] view = letters
        cdef const uint8_t* data = &view[0]
        cdef const uint32_t* pairs = &words[0] if words.shape[0] else NULL
        cdef size_t document, level, block, count, word, at, stop, end, first = 0
        cdef size_t[BLOCK] kept
        cdef Numbers found = Numbers()
        cdef int64_t window
        with nogil:
            for document in range(<size_t>ends.shape[0]):
                seen.stamp, end = seen.stamp + 1, ends[document]
                stop = pairs[2 * end - 2] if end > first else 0
                for level in range(SIZES):
                    block = first if self.filters[level].words else end
                    while block < end:
                        count = min(end - block, <size_t>BLOCK)
                        count = sift(self.filters, level, data, pairs + 2 * block, count, kept)
                        for word in kept[:count]:
                            word += block
                            at = pairs[2 * word]
                            window = self.longest_at(data + at, stop - at, level)
                            while window >= 0:
                                if seen.is_new(window) and starts_a_word(
                                    pairs, word, end, at + self.windows[window].length
                                ):
                                    note(seen, found, window, document, word)
                                window = self.windows[window].shorter
                        block += BLOCK
                first = end
        return found.view()

    cdef void add_sorted(self, const Item* items, size_t count) noexcept:
        cdef const uint8_t* data = self.data
        cdef int64_t shorter = -1
        cdef size_t at
        for at in range(count):
            shorter = self.start_of(data + items[at].offset, items[at].length, shorter)
            if shorter < 0 or self.windows[shorter].length < items[at].length:
                self.windows[self.count] = Window(items[at].offset, items[at].length, shorter)
                shorter, self.count = self.count, self.count + 1
                self.longest = max(self.longest, <size_t>items[at].length)

    cdef int make_tables(self) except -1:
        self.anchor_shift = 64 - bit_length(self.count + self.count // 2 + 1)
        self._anchors = bytearray(sizeof(Anchor) << 64 - self.anchor_shift)
        self.anchors = <Anchor*>PyByteArray_AS_STRING(self._anchors)
        cdef const uint8_t* text
        cdef Anchor* anchor
        cdef size_t number, level
        for number in range(self.count):
            text = <const uint8_t*>self.data + self.windows[number].offset
            level = level_of(self.windows[number].length)
            anchor = self.anchor_of(text, level, hashed := hash_at(text, level))
            anchor[0] = Anchor(hashed, anchor.first if anchor.stop else number, number + 1)
            self.filters[level].words[hashed >> self.filters[level].shift] |= bits_of(hashed)
        return 0

    cdef inline Anchor* anchor_of(
        self, const uint8_t* text, size_t level, uint64_t hashed
    ) noexcept nogil:
        """Its slot, or else an empty one."""
        cdef size_t slot = hashed >> self.anchor_shift
        cdef Anchor* anchor = &self.anchors[slot]
        while anchor.stop and (
            anchor.hash != hashed
            or level_of(self.windows[anchor.first].length) != level
            or memcmp(self.text_of(anchor.first), text, 1 << level)
        ):
            slot = slot + 1 & ~<uint64_t>0 >> self.anchor_shift
            anchor = &self.anchors[slot]
        return anchor

    cdef int64_t longest_at(self, const uint8_t* text, size_t size, size_t level) noexcept nogil:
        """Among the windows with anchors of this size, the longest that the text starts with."""
        cdef const Anchor* anchor = self.anchor_of(text, level, hash_at(text, level))
        cdef size_t low = anchor.first, high = anchor.stop, middle, length
        cdef int order
        while low < high:
            middle = (low + high) // 2
            length = self.windows[middle].length
            order = memcmp(self.text_of(middle), text, min(length, size))
            if order < 0 or (order == 0 and length <= size):
                low = middle + 1
            else:
                high = middle
        return self.start_of(text, size, <int64_t>low - 1 if low > anchor.first else -1)

    cdef inline int64_t start_of(
        self, const uint8_t* text, size_t size, int64_t window
    ) noexcept nogil:
        """That window or the longest of its shorter ones that the text starts with; or -1."""
        while window >= 0 and (
            self.windows[window].length > size
            or memcmp(self.text_of(window), text, self.windows[window].length)
        ):
            window = self.windows[window].shorter
        return window

    cdef inline const uint8_t* text_of(self, size_t window) noexcept nogil:
        return bytes_of(self.data) + self.windows[window].offset


@cython.final
cdef class Seen:
    """What one thread knows of each window: the last document that held it, as a stamp."""

    cdef uint32_t[::1] stamps
    cdef const uint8_t[::1] unwanted
    cdef uint32_t stamp

    def __init__(self, const uint8_t[::1] unwanted not None):
        """A window is not reported once its byte in `unwanted` is set."""
        self.stamps = memoryview(bytearray(4 * len(unwanted) + 4)).cast("I")
        self.unwanted = unwanted

    cdef inline bint is_new(self, size_t window) noexcept nogil:
        return self.stamps[window] != self.stamp and not self.unwanted[window]


cdef extern from *:
    const uint8_t* bytes_of "(const uint8_t*)PyBytes_AS_STRING"(object) nogil


cdef inline uint64_t bits_of(uint64_t hashed) noexcept nogil:
    return 1ull << (hashed >> 14 & 63) | 1ull << (hashed >> 20 & 63) | 1ull << (hashed >> 26 & 63)


cdef inline bint may_have(Filter filter, uint64_t hashed) noexcept nogil:
    return not bits_of(hashed) & ~filter.words[hashed >> filter.shift]


cdef size_t sift(
    const Filter* filters,
    size_t level,
    const uint8_t* text,
    const uint32_t* pairs,
    size_t count,
    size_t* kept,
) noexcept nogil:
    """Keep the words that may start a window. A large filter is slow to read, so it asks ahead."""
    cdef uint64_t[BLOCK] hashes
    cdef Filter filter = filters[level]
    cdef size_t word, passed = 0
    for word in range(count):
        hashes[word] = hash_at(text + pairs[2 * word], level)
        prefetch(filter.words + (hashes[word] >> filter.shift))
    for word in range(count):
        kept[passed] = word
        passed += may_have(filter, hashes[word])
    return passed


cdef int note(Seen seen, Numbers found, size_t window, size_t document, size_t at) except -1 nogil:
    if seen.is_new(window):
        seen.stamps[window] = seen.stamp
        if found.count + 3 > found.room:
            with gil:
                found.reserve(3 * 1024)
        found.data[found.count], found.data[found.count + 1] = window, document
        found.data[found.count + 2] = at
        found.count += 3
    return 0


cdef inline bint starts_a_word(
    const uint32_t* pairs, size_t low, size_t high, size_t at
) noexcept nogil:
    cdef size_t middle, end = high
    while low < high:
        middle = (low + high) // 2
        if pairs[2 * middle] < at:
            low = middle + 1
        else:
            high = middle
    return low < end and pairs[2 * low] == at
