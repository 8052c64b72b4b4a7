"""The records that pass between the stages of a build, through temporary files.

phrase    u32 slot | u32 parent's slot | u32 shape            in text order, from the parser
numbered  u32 preorder | u32 subtree size                     in text order, in memory
reversed  varint length | the text, reversed | u32 preorder | u32 next preorder | varint size

A shape is a phrase's length << 9 | its last symbol.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

cdef enum:
    SEPARATOR = 256
    SYMBOL_BITS = 9
    PHRASE_WORDS = 3
    SLOT = 0
    PARENT_SLOT = 1
    SHAPE = 2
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
