"""The records that pass between the stages of a build, through temporary files.

string    varint (2 * length + whether a separator closes it) | the bytes, without that separator
block     a string for each of up to 2**14 consecutive phrases
forward   string | u64 place                                          by sorted bucket
node      u64 (position << 24 | depth << 1 | is a separator) | u8 byte   in preorder
numbered  u64 (preorder << 24 | is a ghost << 23 | slot) | u32 size      by group of blocks
backward  reversed string | u40 preorder | u40 next preorder | varint size   by sorted bucket
ranked    u64 (rank << 24 | the next phrase's node in its group)         by group of LZTrie pages

A *place* is a phrase's block << 33 | its number in the block << 19 | its offset there. A *slot* is
the block's number in its group << 14 | the phrase's number. A ghost has the slot of a phrase that
starts with it. Here preorders are consecutive; only pages leave gaps between them.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load32, store32
from extmem.structures._string_sort cimport CLOSED
from extmem_storage._buckets cimport SLACK

cdef enum:
    NUMBER_BITS = 14
    OFFSET_BITS = 19
    LOW_BITS = 24
    GHOST = 1 << 23
    NODE_BYTES = 9
    NUMBERED_BYTES = 12
    WIDE_BITS = 40  # of a position, a preorder or a rank; all ones stands for none
    # The memory that sorting a string takes besides its bytes.
    SORTING_BYTES = 80


cdef struct String:
    const uint8_t* data
    uint32_t length  # with CLOSED if it is


cdef struct Entry:  # a node on its way into a RevTrie page
    uint64_t part
    uint32_t next_page  # all ones for a ghost
    uint32_t next_node  # in the group of LZTrie pages
    uint32_t shared  # the symbols that it shares with the entry before it
    uint32_t shared_bits
    uint32_t size
    uint32_t record  # the offset of its record in its bucket


cdef inline size_t size_of(String string) noexcept nogil:
    return string.length & (CLOSED - 1)


cdef inline bint is_closed(String string) noexcept nogil:
    return string.length >= CLOSED


cdef inline size_t varint_size(uint32_t value) noexcept nogil:
    return 1 if value < 255 else 5


cdef inline uint8_t* write_varint(uint8_t* target, uint32_t value) noexcept nogil:
    """It may scribble on 4 bytes after its own."""
    target[0] = min(value, 255u)
    store32(target + 1, value)
    return target + varint_size(value)


cdef inline uint32_t read_varint(const uint8_t* source) noexcept nogil:
    return source[0] if source[0] < 255 else load32(source + 1)


cdef inline size_t stored_size(String string) noexcept nogil:
    return varint_size(2 * size_of(string) + is_closed(string)) + size_of(string)


cdef inline uint8_t* write_string(uint8_t* target, String string) noexcept nogil:
    """It may read and scribble on SLACK bytes after the string."""
    cdef size_t size = size_of(string)
    target = write_varint(target, 2 * size + is_closed(string))
    if size <= SLACK:
        memcpy(target, string.data, SLACK)  # a fixed size compiles to two moves
    else:
        memcpy(target, string.data, size)
    return target + size


cdef inline String read_string(const uint8_t* source) noexcept nogil:
    cdef uint32_t code = read_varint(source)
    return String(source + varint_size(code), code >> 1 | (code & 1) * CLOSED)
