"""Find the places where a text is near a pattern, by mismatches or by edits.

A byte of the text fits a place of the pattern if it equals `wanted` in the bits of `cared`. So one
place can take a set of bytes, once the text is translated to suit.

Edits are counted by Myers' bit-parallel method, in blocks of 64 places. The *score* at an end is
the fewest edits between the pattern and any stretch of the text that ends there.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memchr

from extmem.structures._bits cimport View, few_differ, trailing_zeros, view_of

cdef enum:
    MOST_BLOCKS = 64
    MOST_COST = 127
    FAR = 1 << 20


cdef struct Found:
    int64_t* cells  # a start, a length and a cost for each match
    size_t count
    size_t room


cdef struct Column:  # where the score goes up, and down, from one place of the pattern to the next
    uint64_t[MOST_BLOCKS] up
    uint64_t[MOST_BLOCKS] down


cdef int add(Found* found, int64_t start, int64_t length, int64_t cost) except -1 nogil:
    cdef int64_t* cells = found.cells
    if found.count == found.room:
        found.room = 2 * found.room + 3 * 64
        cells = <int64_t*>realloc(cells, 8 * found.room)
        if cells == NULL:
            with gil:
                raise MemoryError
        found.cells = cells
    cells[found.count], cells[found.count + 1], cells[found.count + 2] = start, length, cost
    found.count += 3
    return 0


def translated(text, bytes table not None):
    """As `bytes.translate`, but other threads run meanwhile."""
    if len(table) != 256:
        raise ValueError("a table has 256 bytes")
    cdef View view = view_of(text)
    result = PyBytes_FromStringAndSize(NULL, view.size)
    cdef uint8_t* target = <uint8_t*>PyBytes_AS_STRING(result)
    cdef const uint8_t* values = table
    cdef size_t at
    with nogil:
        for at in range(view.size):
            target[at] = values[view.data[at]]
    return result


@cython.final
cdef class Probe:
    """No match holds the byte `barrier`, unless that is -1. Threads can share a probe."""

    cdef bytes held
    cdef const uint8_t* wanted
    cdef const uint8_t* cared
    cdef int64_t length, most, blocks
    cdef bint with_gaps
    cdef int barrier
    cdef uint64_t* fitting  # for each byte and block, the places that the byte fits

    def __cinit__(
        self, bytes wanted not None, bytes cared not None, int most, bint with_gaps, int barrier
    ):
        self.length, self.most, self.with_gaps, self.barrier = len(wanted), most, with_gaps, barrier
        if not 0 <= most < min(self.length, <int64_t>MOST_COST) or len(cared) != self.length:
            raise ValueError("the distance is too large for the pattern")
        self.blocks = (self.length + 63) // 64
        if self.blocks > MOST_BLOCKS:
            raise ValueError("the pattern is too long")
        self.held = wanted + cared
        self.wanted = self.held
        self.cared = self.wanted + self.length
        self.fitting = <uint64_t*>calloc(256 * self.blocks, 8)
        if self.fitting == NULL:
            raise MemoryError
        cdef int64_t byte, place
        for byte in range(256):
            for place in range(self.length):
                self.fitting[byte * self.blocks + place // 64] |= (
                    <uint64_t>(not self.differs(byte, place)) << place % 64
                )

    def __dealloc__(self):
        free(self.fitting)

    def find(self, text):
        """A start, a length and a cost for each match, as int64, in the order of their ends."""
        cdef View view = view_of(text)
        cdef Found found = Found(NULL, 0, 0)
        cdef int64_t start = 0, stop, size = view.size
        cdef const uint8_t* end = NULL
        try:
            with nogil:
                while start < size:
                    if self.barrier >= 0:
                        end = <const uint8_t*>memchr(view.data + start, self.barrier, size - start)
                    stop = size if end == NULL else end - view.data
                    if not self.with_gaps:
                        self.by_mismatches(view.data, start, stop, &found)
                    elif stop - start >= self.length - self.most:
                        self.by_edits(view.data, start, stop, &found)
                    start = stop + 1
            return bytearray(PyBytes_FromStringAndSize(<char*>found.cells, 8 * found.count))
        finally:
            free(found.cells)

    def is_level(self, text, int64_t start):
        """Whether one score, from 1 to the most, is that of every end from `start` on."""
        cdef View view = view_of(text)
        cdef Column column
        cdef int64_t at, before, score = self.begin(&column)
        for at in range(<int64_t>view.size):
            if view.data[at] == self.barrier:
                return False
            before, score = score, score + self.step(&column, view.data[at])
            if at >= start and not 0 < before == score <= self.most:
                return False
        return True

    cdef inline bint differs(self, uint8_t byte, int64_t place) noexcept nogil:
        return (byte ^ self.wanted[place]) & self.cared[place] != 0

    cdef int by_mismatches(
        self, const uint8_t* text, int64_t start, int64_t stop, Found* found
    ) except -1 nogil:
        cdef int64_t at, place, cost, last = stop - self.length
        cdef uint64_t likely
        while start <= last:
            if start + 63 <= last:
                likely = few_differ(text + start, self.wanted, self.cared, self.length, self.most)
            else:
                likely = (<uint64_t>2 << last - start) - 1
            while likely:
                at, cost, place = start + trailing_zeros(likely), 0, 0
                while place < self.length and cost <= self.most:
                    cost += self.differs(text[at + place], place)
                    place += 1
                if cost <= self.most:
                    add(found, at, self.length, cost)
                likely &= likely - 1
            start += 64
        return 0

    cdef int by_edits(
        self, const uint8_t* text, int64_t start, int64_t stop, Found* found
    ) except -1 nogil:
        """A match ends where the score is about to rise, and its last change was a fall."""
        cdef Column column
        cdef int64_t at, change, length, score = self.begin(&column)
        cdef bint has_fallen = False
        for at in range(start, stop + 1):
            change = self.step(&column, text[at]) if at < stop else 1
            if score <= self.most and has_fallen and change > 0:
                length = self.longest_before(text + at, at - start, score)
                add(found, at - length, length, score)
            has_fallen = (change < 0) | (has_fallen & (change == 0))
            score += change
        return 0

    cdef inline int64_t begin(self, Column* column) noexcept nogil:
        cdef int64_t block
        for block in range(self.blocks):
            column.up[block], column.down[block] = ~<uint64_t>0, 0
        return self.length

    cdef inline int64_t step(self, Column* column, uint8_t byte) noexcept nogil:
        """Take one more byte of the text, and return the change in the score."""
        cdef const uint64_t* fitting = self.fitting + byte * self.blocks
        cdef uint64_t fits, up, down, same, rises = 0, falls = 0, rise_in = 0, fall_in = 0
        cdef int64_t block
        for block in range(self.blocks):
            fits, up, down = fitting[block] | fall_in, column.up[block], column.down[block]
            same = (((fits & up) + up) ^ up) | fits | down
            rises, falls = down | ~(same | up), up & same
            column.up[block] = falls << 1 | fall_in | ~(same | rises << 1 | rise_in)
            column.down[block] = (rises << 1 | rise_in) & same
            rise_in, fall_in = rises >> 63, falls >> 63
        cdef unsigned top = (self.length - 1) & 63
        return <int64_t>(rises >> top & 1) - <int64_t>(falls >> top & 1)

    cdef int64_t longest_before(
        self, const uint8_t* end, int64_t available, int64_t cost
    ) noexcept nogil:
        """The length of the longest stretch that ends here and has this cost, which is the least.

        It aligns backwards, in a band. Cell i stands for i - cost more bytes than places.
        """
        cdef int64_t[2 * MOST_COST + 3] band
        cdef int64_t* cells = &band[1]
        cdef int64_t cell, places, used, width = 2 * cost + 1
        for cell in range(-1, width + 1):
            cells[cell] = cell - cost if cost <= cell < width and cell - cost <= available else FAR
        for places in range(1, self.length + 1):
            for cell in range(width):
                used = places + cell - cost
                if 0 < used <= available:
                    cells[cell] = min(
                        cells[cell] + self.differs(end[-used], self.length - places),
                        min(cells[cell - 1], cells[cell + 1]) + 1,
                    )
                else:
                    cells[cell] = FAR if used else places
        cell = width - 1
        while cell and cells[cell] != cost:
            cell -= 1
        return self.length + cell - cost
