"""Estimate how many different windows of 32 bytes a text has, in fixed memory.

It is Flajolet et al.'s HyperLogLog over a rolling hash, so a copy counts once however far it lies
from its original. The standard error is 1.6%.
"""

cimport cython
from libc.math cimport log
from libc.stdint cimport uint8_t, uint64_t

from extmem.structures._bits cimport View, leading_zeros, view_of

cdef enum:
    REGISTER_BITS = 12
    REGISTERS = 1 << REGISTER_BITS


cdef inline uint64_t mixed(uint64_t value) noexcept nogil:
    value = (value ^ value >> 31) * <uint64_t>0x9E3779B97F4A7C15
    return (value ^ value >> 29) * <uint64_t>0xBF58476D1CE4E5B9


@cython.final
cdef class DistinctWindows:
    cdef uint8_t[REGISTERS] registers
    cdef uint64_t[256] codes
    cdef uint64_t window  # each byte shifts it by two bits, so the 33rd has pushed the first out

    def __cinit__(self):
        for byte in range(256):
            self.codes[byte] = mixed(mixed(byte + 1))

    def add(self, text):
        cdef View view = view_of(text)
        cdef uint64_t at, hashed, window = self.window
        cdef uint8_t* register
        with nogil:
            for at in range(view.size):
                window = (window << 2) + self.codes[view.data[at]]
                hashed = mixed(window)
                register = &self.registers[hashed >> (64 - REGISTER_BITS)]
                register[0] = max(register[0], leading_zeros(hashed << REGISTER_BITS | 1) + 1)
        self.window = window

    def estimate(self):
        cdef double total = 0
        cdef int at, empty = 0
        for at in range(REGISTERS):
            total += 1.0 / (<uint64_t>1 << (self.registers[at] & 63))
            empty += self.registers[at] == 0
        total = 0.7213 / total * REGISTERS * REGISTERS
        if total < 2.5 * REGISTERS and empty:
            return REGISTERS * log(<double>REGISTERS / empty)
        return total
