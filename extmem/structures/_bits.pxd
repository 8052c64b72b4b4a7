"""Bit-packed fields, least significant bit first. Every access is kept inside its buffer."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t, uint32_t, uint64_t

cdef extern from "intrinsics.h" nogil:
    const bint CHECKED "EXTMEM_CHECKED"
    uint64_t load64(const void* source)
    uint32_t load32(const void* source)
    void store64(void* target, uint64_t word)
    void store32(void* target, uint32_t word)
    uint64_t bytes_between(const uint8_t* source, uint8_t low, uint8_t high)
    uint64_t few_differ(
        const uint8_t* text, const uint8_t* wanted, const uint8_t* cared, size_t size, uint8_t most
    )
    void out_of_bounds()
    int popcount "__builtin_popcountll"(uint64_t word)
    int trailing_zeros "__builtin_ctzll"(uint64_t word)
    int leading_zeros "__builtin_clzll"(uint64_t word)
    uint64_t swap_bytes "__builtin_bswap64"(uint64_t word)
    void prefetch(const void* address)

cdef enum:
    # The widest field that one unaligned load always holds. Writers leave 8 bytes spare for it.
    WORD_BITS = 56
    SPARE_BYTES = 8


cdef struct View:
    const uint8_t* data
    size_t size


cdef struct BitWriter:
    uint8_t* data
    size_t size
    size_t byte
    uint64_t pending
    unsigned pending_bits


cdef inline View view_of(object buffer) except *:
    """The bytes of an object that the caller keeps alive and does not resize."""
    cdef Py_buffer held
    cdef View view
    PyObject_GetBuffer(buffer, &held, PyBUF_SIMPLE)
    view.data, view.size = <const uint8_t*>held.buf, held.len
    PyBuffer_Release(&held)
    return view


cdef inline unsigned bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline uint64_t low_bits(unsigned count) noexcept nogil:
    return (<uint64_t>1 << count) - 1


cdef inline uint64_t word_at(View view, uint64_t bit) noexcept nogil:
    """At least `WORD_BITS` bits from `bit` on."""
    if (bit >> 3) + 8 > view.size:
        out_of_bounds()
        return 0
    return load64(view.data + (bit >> 3)) >> (bit & 7)


cdef inline uint64_t field(View view, uint64_t bit, unsigned width) noexcept nogil:
    return word_at(view, bit) & low_bits(width)


cdef inline unsigned select_in_word(uint64_t word, uint64_t skipped) noexcept nogil:
    """Where the set bit after the first `skipped` of them lies. It bisects, without a branch."""
    cdef uint64_t ones, is_past
    cdef unsigned step, width, at = 0
    for step in range(6):
        width = 32 >> step
        ones = popcount(word >> at & low_bits(width))
        is_past = -<uint64_t>(ones <= skipped)
        at, skipped = at + (width & is_past), skipped - (ones & is_past)
    return at


cdef inline uint64_t select_one(
    View view, uint64_t bit, uint64_t end, uint64_t skipped
) noexcept nogil:
    """Where the set bit after the first `skipped` of them lies, from `bit` on; else `end`."""
    cdef uint64_t word, ones, byte = bit >> 3, stop = min(end + 7 >> 3, <uint64_t>view.size)
    cdef const uint8_t* data = view.data
    skipped += popcount(field(view, 8 * byte, bit & 7)) if bit < end else 0
    while byte + 32 <= stop:
        ones = popcount(load64(data + byte)) + popcount(load64(data + byte + 8))
        ones += popcount(load64(data + byte + 16)) + popcount(load64(data + byte + 24))
        if ones > skipped:
            break
        skipped, byte = skipped - ones, byte + 32
    while byte < stop:
        word = word_at(view, 8 * byte)
        if <uint64_t>popcount(word) > skipped:
            return min(8 * byte + select_in_word(word, skipped), end)
        skipped, byte = skipped - popcount(word), byte + 8
    return end


cdef inline void spread_to_bytes(
    View view, uint64_t bit, unsigned width, size_t count, uint8_t* target
) noexcept nogil:
    """Write the low byte of each of so many fields. It may write 7 bytes more."""
    cdef size_t at = 0, step = 7 if width == 8 else 8
    if width > 8:
        for at in range(count):
            target[at] = word_at(view, bit + at * width)
        return
    # The upper four fields move up, then the upper two of each four, then one of each two.
    cdef uint64_t word, fours = low_bits(4 * width) << 4 * width, gap = 8 - width
    cdef uint64_t twos = (low_bits(2 * width) << 2 * width) * 0x0000000100000001ull
    cdef uint64_t ones = (low_bits(width) << width) * 0x0001000100010001ull
    while at < count:
        word = word_at(view, bit + at * width)
        if gap:
            word &= low_bits(8 * width)
            word += (word & fours) * low_bits(4 * gap)
            word += (word & twos) * low_bits(2 * gap)
            word += (word & ones) * low_bits(gap)
        store64(target + at, word)
        at += step


cdef inline uint64_t read_gamma(View view, uint64_t* bit) noexcept nogil:
    """Read an Elias gamma code: k zeros, a one, and the k low bits of a value under 2**32."""
    cdef unsigned extra = trailing_zeros(word_at(view, bit[0]) | <uint64_t>1 << 32)
    bit[0] += 2 * extra + 1
    return <uint64_t>1 << extra | field(view, bit[0] - extra, extra)


cdef inline BitWriter bit_writer(void* data, size_t size) noexcept nogil:
    cdef BitWriter writer
    writer.data, writer.size, writer.byte = <uint8_t*>data, size, 0
    writer.pending, writer.pending_bits = 0, 0
    return writer


cdef inline uint64_t bits_written(BitWriter* writer) noexcept nogil:
    return 8 * writer.byte + writer.pending_bits


cdef inline void write_bits(BitWriter* writer, uint64_t value, unsigned width) noexcept nogil:
    """Append a value of at most `WORD_BITS` bits. It zeroes up to 8 bytes after it."""
    if writer.byte + 8 > writer.size:
        out_of_bounds()
        return
    writer.pending |= value << writer.pending_bits
    width += writer.pending_bits
    store64(writer.data + writer.byte, writer.pending)
    writer.byte += width >> 3
    writer.pending >>= width & ~7u
    writer.pending_bits = width & 7


cdef inline unsigned gamma_bits(uint64_t value) noexcept nogil:
    return 2 * bit_length(value) - 1


cdef inline void write_gamma(BitWriter* writer, uint64_t value) noexcept nogil:
    cdef unsigned extra = bit_length(value) - 1
    write_bits(writer, <uint64_t>1 << extra, extra + 1)
    write_bits(writer, value & low_bits(extra), extra)


cdef inline size_t common_prefix(const uint8_t* a, const uint8_t* b, size_t most) noexcept nogil:
    """How many of their first `most` bytes two strings share. It reads no further."""
    cdef size_t at = 0
    cdef uint64_t differing
    while at + 8 <= most:
        differing = load64(a + at) ^ load64(b + at)
        if differing:
            return at + trailing_zeros(differing) // 8
        at += 8
    while at < most and a[at] == b[at]:
        at += 1
    return at


cdef inline size_t padded_common_prefix(
    const uint8_t* a, const uint8_t* b, size_t most
) noexcept nogil:
    """The same, but faster, for strings that each have 8 readable bytes after them."""
    cdef size_t at = 0
    cdef uint64_t differing = load64(a) ^ load64(b)
    while differing == 0 and at + 8 < most:
        at += 8
        differing = load64(a + at) ^ load64(b + at)
    return min(at + (trailing_zeros(differing) >> 3 if differing else 8), most)


cdef inline void prefetch_bits(View view, uint64_t start, uint64_t stop) noexcept nogil:
    """Ask for a stretch all at once. A scan would wait for one line of it after another."""
    cdef uint64_t byte = start >> 3 & ~<uint64_t>63
    cdef uint64_t end = min(stop + 7 >> 3, <uint64_t>view.size, byte + 4096)
    while byte < end:
        prefetch(view.data + byte)
        byte += 64
