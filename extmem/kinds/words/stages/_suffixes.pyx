"""Sort suffixes by their codes, without decoding: a block at a time, and then by merging.

A record is the first `KEY_BYTES` of a suffix's Hu-Tucker codes, and its word's number as a u32.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport UINT64_MAX, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from extmem.kinds.words._format cimport KEY_BYTES
from extmem.kinds.words._code_writer cimport CodeWriter, write_code
from extmem.structures._bits cimport (
    View, leading_zeros, load32, load64, prefetch, view_of, store32, store64, swap_bytes,
)
from extmem.structures._string_sort cimport Item, sort_strings

from extmem_storage.scratch import zeroed

cdef enum:
    RECORD = KEY_BYTES + 4

RECORD_BYTES, KEY_BITS = RECORD, 8 * KEY_BYTES


def sorted_block(
    const uint32_t[::1] terms, size_t count, uint32_t first_word, const uint64_t[::1] codes
):
    """The records of the first `count` terms but the ends of documents. It takes 90 bytes each."""
    cdef CodeWriter writer = CodeWriter(<uint8_t*>calloc(7 * terms.shape[0] + 2 * RECORD, 1), 0, 0)
    cdef uint8_t* records = <uint8_t*>malloc(RECORD * count + 8)
    cdef Item* items = <Item*>malloc(sizeof(Item) * (count + 1))
    cdef size_t at, part, kept = 0, bit = 0
    cdef const uint8_t* source
    cdef char* target
    try:
        if writer.data == NULL or records == NULL or items == NULL:
            raise MemoryError
        with nogil:
            for at in range(<size_t>terms.shape[0]):
                write_code(&writer, codes[terms[at]])
            for at in range(count):
                source = writer.data + (bit >> 3)
                for part in range(0, <unsigned>KEY_BYTES, 8):
                    store64(
                        records + RECORD * kept + part,
                        swap_bytes(
                            swap_bytes(load64(source + part)) << (bit & 7)
                            | source[part + 8] >> (8 - (bit & 7))
                        ),
                    )
                store32(records + RECORD * kept + KEY_BYTES, first_word + at)
                items[kept].offset, items[kept].length = RECORD * kept, KEY_BYTES
                bit += codes[terms[at]] & 0xFF
                kept += terms[at] != 0
            sort_strings(records, items, kept)
        result = PyBytes_FromStringAndSize(NULL, RECORD * kept)
        target = PyBytes_AS_STRING(result)
        with nogil:
            for at in range(kept):
                prefetch(records + items[min(at + 16, kept - 1)].offset)
                memcpy(target + RECORD * at, records + items[at].offset, RECORD)
        return result
    finally:
        free(writer.data)
        free(records)
        free(items)


cdef struct Run:
    const uint8_t* record  # NULL once there is none
    const uint8_t* end


cdef struct Entrant:
    uint64_t lead  # the first bits of its run's record
    size_t run


@cython.final
cdef class Merger:
    """A stable tournament between runs, each an iterator of chunks of records."""

    cdef list sources, chunks, owners
    cdef Run* runs
    cdef Entrant* losers  # at each inner node, and at 0 the winner
    cdef size_t count
    cdef uint8_t[KEY_BYTES] previous
    cdef bint started

    def __cinit__(self, list sources):
        self.sources, self.count, self.chunks = sources, len(sources), [None] * len(sources)
        self.owners = [zeroed(sizeof(Run) * self.count), zeroed(sizeof(Entrant) * self.count)]
        self.runs = <Run*>view_of(self.owners[0]).data
        self.losers = <Entrant*>view_of(self.owners[1]).data
        self.losers[0] = self.play(1)

    def take(self, uint8_t[:, ::1] keys, uint32_t[::1] shared, uint32_t[::1] words):
        """Fill in the next suffixes and what each shares with the last. Return how many."""
        cdef Py_ssize_t at = 0
        cdef size_t node
        cdef Entrant winner = self.losers[0], other
        cdef Run* run
        cdef bint swap
        with nogil:
            while at < words.shape[0] and self.runs[winner.run].record != NULL:
                run = &self.runs[winner.run]
                shared[at] = min(shared_bits(self.previous, run.record), 8 * KEY_BYTES - 1)
                shared[at] *= self.started
                words[at], self.started = load32(run.record + KEY_BYTES), True
                memcpy(self.previous, run.record, KEY_BYTES)
                memcpy(&keys[at, 0], run.record, KEY_BYTES)
                at += 1
                run.record += RECORD
                prefetch(run.record + 4 * RECORD)
                if run.record == run.end:
                    with gil:
                        self.refill(winner.run)
                winner, node = self.entrant(winner.run), (self.count + winner.run) >> 1
                while node:
                    other = self.losers[node]
                    swap = self.precedes(other, winner)
                    self.losers[node].lead = winner.lead if swap else other.lead
                    self.losers[node].run = winner.run if swap else other.run
                    winner.lead = other.lead if swap else winner.lead
                    winner.run = other.run if swap else winner.run
                    node >>= 1
        self.losers[0] = winner
        return at

    cdef Entrant play(self, size_t node) except *:
        if node >= self.count:
            self.refill(node - self.count)
            return self.entrant(node - self.count)
        cdef Entrant left = self.play(2 * node), right = self.play(2 * node + 1)
        self.losers[node] = right if self.precedes(left, right) else left
        return left if self.precedes(left, right) else right

    cdef int refill(self, size_t number) except -1:
        self.chunks[number] = next(self.sources[number], b"")
        cdef View chunk = view_of(self.chunks[number])
        self.runs[number].record = NULL
        if chunk.size:
            self.runs[number] = Run(chunk.data, chunk.data + chunk.size)
        return 0

    cdef inline Entrant entrant(self, size_t number) noexcept nogil:
        cdef const uint8_t* record = self.runs[number].record
        return Entrant(UINT64_MAX if record == NULL else swap_bytes(load64(record)), number)

    cdef inline bint precedes(self, Entrant one, Entrant other) noexcept nogil:
        if one.lead != other.lead:
            return one.lead < other.lead
        cdef const uint8_t* a = self.runs[one.run].record
        cdef const uint8_t* b = self.runs[other.run].record
        if a == NULL or b == NULL:
            return a != NULL
        cdef unsigned shared = shared_bits(a, b)
        return one.run < other.run if shared == 8 * KEY_BYTES else a[shared >> 3] < b[shared >> 3]


cdef inline unsigned shared_bits(const uint8_t* a, const uint8_t* b) noexcept nogil:
    cdef unsigned at
    for at in range(0, <unsigned>KEY_BYTES, 8):
        if load64(a + at) != load64(b + at):
            return 8 * at + leading_zeros(swap_bytes(load64(a + at) ^ load64(b + at)))
    return 8 * KEY_BYTES
