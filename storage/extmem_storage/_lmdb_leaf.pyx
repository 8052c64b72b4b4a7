"""The values in one leaf of the tree that `lmdb_file.py` walks."""

from libc.stdint cimport uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import struct

cdef enum:
    HEADER_BYTES = 16
    NODE_BYTES = 8
    ON_OVERFLOW_PAGES = 1


cdef struct Node:
    uint32_t size
    uint16_t flags, key_size


def values_in(bytes page not None, uint64_t number, places, type kind):
    """A tuple of this `kind` for the node at each place. It raises `struct.error` for damage."""
    cdef const char* data = page
    cdef size_t at, page_size = len(page)
    cdef uint64_t overflow
    cdef Node node
    values = []
    for at in places:
        if at + NODE_BYTES > page_size:
            raise struct.error
        memcpy(&node, data + at, NODE_BYTES)
        at += NODE_BYTES + node.key_size
        if at + (8 if node.flags == ON_OVERFLOW_PAGES else node.size) > page_size:
            raise struct.error
        key = data[at - node.key_size : at]
        if node.flags == ON_OVERFLOW_PAGES:
            memcpy(&overflow, data + at, 8)
            value = key, <object>overflow * page_size + HEADER_BYTES, node.size, None
        else:
            value = key, number * page_size + at, node.size, data[at : at + node.size]
        values.append(tuple.__new__(kind, value))
    return values
