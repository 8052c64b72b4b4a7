"""The records that pass between the stages of a build, through temporary files.

phrase    u32 slot | u32 parent's slot | u32 shape            in text order, from the parser
numbered  u32 preorder | u32 subtree size                     in text order, in memory
node      u32 shape | u64 position << 24 | index in its batch    by batch of preorders
reversed  varint length | the text, reversed | u32 preorder | u32 next preorder | varint size

A shape is a phrase's length << 9 | its last symbol.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from extmem.structures._bits cimport load64, store32, store64

cdef enum:
    SEPARATOR = 256
    SYMBOL_BITS = 9
    PHRASE_WORDS = 3
    SLOT = 0
    PARENT_SLOT = 1
    SHAPE = 2
    NODE_WORDS = 3
    INDEX_BITS = 24
    ENTRY_WORDS = 7
    ENDED = 256


cdef struct Entry:  # a reversed record, after sorting
    uint32_t offset  # of its text, among the records
    uint32_t length
    uint32_t shared  # with the entry before it
    uint16_t symbol  # the byte after that, or ENDED
    uint16_t symbol_before  # the same in the entry before it
    uint32_t preorder
    uint32_t next_preorder
    uint32_t size


cdef inline uint16_t symbol_at(const uint8_t* string, size_t length, size_t at) noexcept nogil:
    return <uint16_t>string[at] if at < length else <uint16_t>ENDED


cdef inline uint32_t length_in(uint32_t shape) noexcept nogil:
    return shape >> SYMBOL_BITS


cdef inline uint32_t label_in(uint32_t shape) noexcept nogil:
    return shape & ((1 << SYMBOL_BITS) - 1)


cdef inline void write_node(
    uint8_t* record, uint32_t shape, uint64_t position, uint32_t index
) noexcept nogil:
    store32(record, shape)
    store64(record + 4, position << INDEX_BITS | index)


cdef inline uint32_t node_shape(const uint32_t* record) noexcept nogil:
    return record[0]


cdef inline uint32_t node_index(const uint32_t* record) noexcept nogil:
    return record[1] & ((1 << INDEX_BITS) - 1)


cdef inline uint64_t node_position(const uint32_t* record) noexcept nogil:
    return load64(record + 1) >> INDEX_BITS
