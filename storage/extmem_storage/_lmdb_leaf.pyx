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


def values_in(bytes page not None, uint64_t number, size_t count, uint64_t file_size, type kind):
    """A tuple of this `kind` for each node, from the last. It raises `struct.error` for damage."""
    cdef const char* data = page
    cdef size_t at, place, page_size = len(page)
    cdef uint64_t overflow
    cdef Node node
    if count > page_size or HEADER_BYTES + 2 * count > page_size:
        raise struct.error
    values = []
    for place in range(count, 0, -1):
        at = (<const uint16_t*>(data + HEADER_BYTES))[place - 1]
        if at + NODE_BYTES > page_size:
            raise struct.error
        memcpy(&node, data + at, NODE_BYTES)
        at += NODE_BYTES + node.key_size
        if at + (8 if node.flags == ON_OVERFLOW_PAGES else node.size) > page_size:
            raise struct.error
        key = data[at - node.key_size : at]
        if node.flags == ON_OVERFLOW_PAGES:
            memcpy(&overflow, data + at, 8)
            if overflow > file_size // page_size:
                raise struct.error
            if overflow * page_size + HEADER_BYTES + node.size > file_size:
                raise struct.error
            value = key, overflow * page_size + HEADER_BYTES, node.size, None
        else:
            value = key, number * page_size + at, node.size, data[at : at + node.size]
        values.append(tuple.__new__(kind, value))
    return values
