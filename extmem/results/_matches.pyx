"""Loops over matches, which `kinds/matcher.py` describes.

`cells` is a leaf of a document table: a position, an id and a third number for each row.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport low_bits

from extmem_storage.errors import MalformedData

cdef enum:
    BLOCK = 1024


cdef column(size_t count):
    if count >> 17:  # NumPy asks for huge pages, which spare most of the time in page faults
        from extmem._util.whole_numpy import np
        return memoryview(np.empty(count, np.int64)).cast("B").cast("q")
    return memoryview(PyByteArray_FromStringAndSize(NULL, 8 * count)).cast("q")


def with_length(positions, unsigned length_bits, uint64_t extra):
    """The matches at these positions whose length is `extra` more than the shortest."""
    result = bytearray(positions)
    cdef uint64_t[::1] matches = memoryview(result).cast("Q")
    cdef Py_ssize_t at
    for at in range(matches.shape[0]):
        matches[at] = matches[at] << length_bits | extra
    return bytes(result)


def positions_of(bytearray matches not None, unsigned length_bits):
    """Turn the matches into their positions, in place."""
    cdef uint64_t[::1] numbers = memoryview(matches).cast("Q")
    cdef Py_ssize_t at
    for at in range(numbers.shape[0]):
        numbers[at] >>= length_bits
    return matches


def narrow(uint64_t[::1] numbers not None):
    """If all fit 32 bits, put them so in the first half of their memory. Return whether they do."""
    cdef Py_ssize_t at, start, count = numbers.shape[0]
    cdef uint64_t together = 0
    cdef uint32_t[BLOCK] block  # a compiler makes vectors only of arrays that cannot overlap
    cdef uint64_t* wide = &numbers[0]
    for at in range(count):
        together |= wide[at]
    for start in range(0, 0 if together >> 32 else count, BLOCK):
        for at in range(min(count - start, <Py_ssize_t>BLOCK)):
            block[at] = wide[start + at]
        memcpy(<char*>wide + 4 * start, block, 4 * min(count - start, <Py_ssize_t>BLOCK))
    return not together >> 32


def widen(uint64_t[::1] numbers not None):
    """Undo `narrow`."""
    cdef Py_ssize_t at, start, stop = numbers.shape[0]
    cdef uint32_t[BLOCK] block
    cdef uint64_t* wide = &numbers[0]
    while stop:
        start = max(stop - BLOCK, 0)
        memcpy(block, <char*>wide + 4 * start, 4 * (stop - start))
        for at in range(stop - start):
            wide[start + at] = block[at]
        stop = start


def drop_repeats(int64_t[::1] distinct not None, int64_t[::1] ids not None):
    """Copy each id once, and leave its new place where it was. Return -1 unless they ascend."""
    cdef Py_ssize_t at, count = 0
    cdef int64_t document, previous = -1
    cdef bint falls = False
    for at in range(min(ids.shape[0], distinct.shape[0])):
        document = distinct[count] = ids[at]
        count, falls = count + (document != previous), falls | (document < previous)
        ids[at], previous = count - 1, document
    return -1 if falls else count


@cython.final
cdef class Placer:
    """Turns ascending matches into hits, in place, as `DocumentTable.visit` brings their rows."""

    cdef readonly object positions, documents, lengths, tags
    """Once all are placed, the first `count` of each column are the hits, and positions offsets."""
    cdef readonly Py_ssize_t count
    cdef object deleted
    cdef dict offsets
    cdef int64_t last_cut

    def __cinit__(self, bytearray matches not None, matcher, table, deleted):
        cdef unsigned bits = matcher.length_bits, tag_bits = matcher.tag_bits
        cdef int64_t shortest = matcher.shortest
        self.positions = memoryview(matches).cast("q")
        self.documents, self.lengths = column(len(matches) // 8), column(len(matches) // 8)
        self.deleted, self.offsets = deleted, table.offsets
        self.last_cut = max(self.offsets, default=-1)
        self.tags = column(len(matches) // 8 if tag_bits else 0)
        cdef int64_t[::1] positions = self.positions, lengths = self.lengths, tags = self.tags
        cdef Py_ssize_t at
        for at in range(tags.shape[0]):
            tags[at] = positions[at] & low_bits(tag_bits)
        for at in range(0 if bits else positions.shape[0]):
            lengths[at] = shortest
        for at in range(positions.shape[0] if bits else 0):
            lengths[at] = shortest + ((positions[at] & low_bits(bits)) >> tag_bits)
            positions[at] = <uint64_t>positions[at] >> bits

    def place(self, const uint64_t[::1] cells, Py_ssize_t start, Py_ssize_t stop):
        """Drop the matches in deleted documents, and give the others their documents."""
        cdef int64_t[::1] positions = self.positions, lengths = self.lengths
        cdef int64_t[::1] documents = self.documents, tags = self.tags
        cdef Py_ssize_t at, end, row = 0, count = self.count
        cdef int64_t document, origin
        # Most documents are plain, and those need no Python object.
        cdef bint any_deleted = bool(self.deleted)
        while start < stop:
            row = row_of(cells, row, positions[start])
            document, end = cells[row + 1], start + 1
            if <uint64_t>positions[stop - 1] < cells[row + 3]:
                end = stop
            while end < stop and <uint64_t>positions[end] < cells[row + 3]:
                end += 1
            if not (any_deleted and document in self.deleted):
                origin = cells[row]
                if document <= self.last_cut:
                    origin -= <uint64_t>self.offsets.get(document, 0)
                for at in range(end - start):
                    positions[count + at] = positions[start + at] - origin
                    documents[count + at] = document
                for at in range(end - start if count < start else 0):
                    lengths[count + at] = lengths[start + at]
                for at in range(end - start if tags.shape[0] else 0):
                    tags[count + at] = tags[start + at]
                count += end - start
            start = end
        self.count = count

    def keep_whole(self, const uint64_t[::1] matches, const uint64_t[::1] cells, start, stop):
        """Put into `documents` those of the same matches that end inside their document."""
        cdef int64_t[::1] positions = self.positions, lengths = self.lengths, kept = self.documents
        cdef Py_ssize_t at, row = 0
        for at in range(start, stop):
            row = row_of(cells, row, positions[at])
            kept[self.count] = matches[at]
            self.count += <uint64_t>(positions[at] + lengths[at]) < cells[row + 3]


cdef inline Py_ssize_t row_of(const uint64_t[::1] cells, Py_ssize_t row, uint64_t at) except -1:
    """The first cell of the row, from this one on, whose document holds a position."""
    cdef Py_ssize_t step = 3
    while row + step + 3 <= cells.shape[0] and cells[row + step] <= at:
        row, step = row + step, 2 * step
    while step > 3:
        step >>= 1
        if row + step + 3 <= cells.shape[0] and cells[row + step] <= at:
            row += step
    if row + 6 > cells.shape[0] or cells[row] > at:
        raise MalformedData("a match lies in no document")
    return row
