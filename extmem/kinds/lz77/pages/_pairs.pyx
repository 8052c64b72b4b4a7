"""One level of a balanced grammar: pair neighbouring symbols, the same way wherever they recur.

The sequence is cut before each symbol whose hash is a local minimum, and paired from each cut on.
Equal stretches get equal cuts but at their ends, so a copy adds a few rules a level. No two cuts
are neighbours, so a level shrinks the sequence by at least a third.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem_storage.scratch import zeroed

cdef enum:
    BYTES = 256

ctypedef fused Symbol:
    uint8_t
    uint32_t


cdef inline uint64_t mixed(uint64_t value) noexcept nogil:
    value *= <uint64_t>0x9E3779B97F4A7C15
    return (value ^ value >> 29) * <uint64_t>0xBF58476D1CE4E5B9


@cython.final
cdef class Pairing:
    """`rules` has room for rows of a rule's two symbols and the length that it spells."""

    cdef uint32_t[:, ::1] rules
    cdef readonly uint32_t count
    cdef uint32_t first_of_level
    cdef uint32_t[::1] slots  # this level's symbols, by the hash of their pair
    cdef unsigned slot_bits

    def __cinit__(self, rules):
        self.rules = rules

    def pair(self, const Symbol[::1] symbols, uint32_t[::1] paired):
        """`paired` may be the same memory. It returns their number."""
        cdef size_t at = 0, count = 0, size = symbols.shape[0]
        cdef uint64_t own, salt = <uint64_t>size << 32
        self.first_of_level = self.count
        self.make_slots(10)
        with nogil:
            while at + 1 < size:
                own = mixed(salt | symbols[at + 1])
                if at + 2 < size and (
                    mixed(salt | symbols[at]) > own <= mixed(salt | symbols[at + 2])
                ):
                    paired[count] = symbols[at]
                    at += 1
                else:
                    paired[count] = self.symbol_for(symbols[at], symbols[at + 1])
                    at += 2
                count += 1
                if self.count - self.first_of_level >> (self.slot_bits - 1):
                    with gil:
                        self.make_slots(self.slot_bits + 1)
        if at < size:
            paired[count] = symbols[at]
        self.slots = None
        return count + (at < size)

    cdef inline uint32_t* slot_of(self, uint32_t left, uint32_t right) noexcept nogil:
        cdef size_t at = mixed(<uint64_t>left << 32 | right) >> (64 - self.slot_bits)
        cdef uint32_t symbol
        while True:
            symbol = self.slots[at]
            if not symbol or (
                self.rules[symbol - BYTES, 0] == left and self.rules[symbol - BYTES, 1] == right
            ):
                return &self.slots[at]
            at = (at + 1) & (self.slots.shape[0] - 1)

    cdef inline uint32_t symbol_for(self, uint32_t left, uint32_t right) noexcept nogil:
        cdef uint32_t* slot = self.slot_of(left, right)
        if not slot[0]:
            self.rules[self.count, 0], self.rules[self.count, 1] = left, right
            self.rules[self.count, 2] = self.length_of(left) + self.length_of(right)
            slot[0] = BYTES + self.count
            self.count += 1
        return slot[0]

    cdef inline uint32_t length_of(self, uint32_t symbol) noexcept nogil:
        return 1 if symbol < BYTES else self.rules[symbol - BYTES, 2]

    cdef int make_slots(self, unsigned bits) except -1:
        cdef uint32_t rule
        self.slots = None
        self.slots, self.slot_bits = zeroed(<size_t>4 << bits).cast("I"), bits
        for rule in range(self.first_of_level, self.count):
            self.slot_of(self.rules[rule, 0], self.rules[rule, 1])[0] = BYTES + rule
        return 0
