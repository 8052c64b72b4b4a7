"""The LZ78 parse, in a hash table of 5 bytes a slot.

A node's id is its slot, and the slot holds its parent's id and its symbol. The slot is chosen by a
hash of the phrase's whole text, so the slots of a path are known before the path is walked, and
their cache misses overlap.
"""

cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from array import array

from extmem.kinds.classic.phrases._records cimport (
    PARENT_SLOT, PHRASE_WORDS, SEPARATOR, SHAPE, SLOT, SYMBOL_BITS,
)
from extmem.structures._bits cimport load64, low_bits, prefetch, store64

cdef enum:
    SLOT_BYTES = 5
    AHEAD = 10  # symbols hashed beyond the one being looked up
    RING = 16


cdef inline uint64_t extended(uint64_t hashed, uint64_t symbol) noexcept nogil:
    return ((hashed ^ hashed >> 32) + symbol + 1) * 0x9E3779B97F4A7C15ULL


cdef inline uint32_t home_of(const uint8_t* table, uint64_t slots, uint64_t hashed) noexcept nogil:
    """Return a text's home slot, and fetch it along with the first few that a probe may try."""
    cdef uint64_t home = (hashed >> 32) * slots >> 32
    prefetch(table + SLOT_BYTES * home)
    prefetch(table + SLOT_BYTES * home + 16)
    return home


@cython.final
cdef class PhraseTable:
    """`memory` is zeroed, 5 bytes a slot and 8 more. Slot 0 is the empty phrase."""

    cdef uint8_t[::1] table
    cdef uint64_t slots
    cdef readonly uint64_t phrases, longest
    cdef uint64_t[257] seen
    cdef uint16_t[::1] symbols
    cdef object records

    def __cinit__(self, uint8_t[::1] memory, uint64_t slots):
        if slots * SLOT_BYTES + 8 > <size_t>len(memory) or slots > <uint64_t>1 << 31:
            raise ValueError("the table does not fit its memory")
        self.table, self.slots = memory, slots
        store64(&memory[0], low_bits(8 * SLOT_BYTES))
        self.symbols, self.records = array("H", [0]), array("I", [0])

    @property
    def last_bytes(self):
        """How many phrases end with each byte."""
        return [self.seen[byte] for byte in range(256)]

    def parse(self, const uint8_t[::1] text, const uint32_t[::1] separators, uint64_t most):
        """Return at most `most` phrase records, valid until the next call, and the text they cover.

        What is left over is the start of a phrase: give it again in front of the next text.
        """
        cdef size_t at, length = len(text)
        most = min(most, self.slots - 2 - self.phrases, length)
        if <size_t>len(self.symbols) < length + AHEAD:
            self.symbols = array("H", [0]) * (length + length // 16 + AHEAD)
        if <size_t>len(self.records) < PHRASE_WORDS * most:
            self.records = array("I", [0]) * (PHRASE_WORDS * most)
        cdef uint16_t[::1] symbols = self.symbols
        cdef uint32_t[::1] records = self.records
        cdef uint64_t before = self.phrases
        with nogil:
            for at in range(length):
                symbols[at] = text[at]
            for at in range(<size_t>separators.shape[0]):
                symbols[separators[at]] = SEPARATOR
            at = self.run(symbols, length, records, most)
        return memoryview(self.records)[: PHRASE_WORDS * (self.phrases - before)], at

    cdef size_t run(
        self, const uint16_t[::1] symbols, size_t length, uint32_t[::1] records, size_t most
    ) except? 0 nogil:
        cdef uint8_t* table = &self.table[0]
        cdef uint64_t slots = self.slots, hashed, key, held, node, slot
        cdef uint32_t[RING] homes
        cdef size_t at, start = 0, count = 0
        while start < length and count < most:
            hashed = node = 0
            for at in range(start, start + AHEAD):
                hashed = extended(hashed, symbols[at])
                homes[at % RING] = home_of(table, slots, hashed)
            for at in range(start, length):
                key = (node << SYMBOL_BITS | symbols[at]) + 1
                slot = homes[at % RING]
                held = load64(table + SLOT_BYTES * slot) & low_bits(8 * SLOT_BYTES)
                while held != key and held != 0:
                    slot = slot + 1 if slot + 1 < slots else 0
                    held = load64(table + SLOT_BYTES * slot) & low_bits(8 * SLOT_BYTES)
                if held == 0:
                    break
                node = slot
                hashed = extended(hashed, symbols[at + AHEAD])
                homes[(at + AHEAD) % RING] = home_of(table, slots, hashed)
            else:
                break
            store64(table + SLOT_BYTES * slot, load64(table + SLOT_BYTES * slot) | key)
            records[PHRASE_WORDS * count + SLOT] = slot
            records[PHRASE_WORDS * count + PARENT_SLOT] = node
            records[PHRASE_WORDS * count + SHAPE] = (at + 1 - start) << SYMBOL_BITS | symbols[at]
            self.longest = max(self.longest, at + 1 - start)
            self.seen[symbols[at]] += 1
            count += 1
            start = at + 1
        self.phrases += count
        return start
