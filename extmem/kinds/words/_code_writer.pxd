from libc.stdint cimport uint8_t, uint64_t

from extmem.structures._bits cimport store64, swap_bytes


cdef struct CodeWriter:
    uint8_t* data
    uint64_t bits
    uint64_t pending  # the bits of the last byte, at the top


cdef inline void write_code(CodeWriter* writer, uint64_t code) noexcept nogil:
    """Append a code as `building/codes.py` has it. It zeroes up to 8 bytes after it."""
    cdef unsigned held = writer.bits & 7, length = code & 0xFF
    writer.pending |= (code & ~<uint64_t>0xFF) >> held
    store64(writer.data + (writer.bits >> 3), swap_bytes(writer.pending))
    writer.pending <<= (held + length) & ~7u
    writer.bits += length
