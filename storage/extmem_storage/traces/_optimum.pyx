"""Belady's policy: the page whose next use is furthest away goes. It needs the whole trace.

A cached page is known by the *place* of its next use, which is that word's in the trace.
"""

from libc.stdint cimport uint8_t, uint64_t

from array import array

from extmem_storage.traces._words cimport END_OF_FETCH, TAG_BITS


def next_uses(const uint64_t[::1] words):
    """For each word, the place of the next one for the same page; or else the trace's length."""
    cdef Py_ssize_t at, length = words.shape[0]
    cdef dict later = {}
    result = array("Q", [0]) * length
    cdef uint64_t[::1] places = result
    for at in range(length - 1, -1, -1):
        if words[at] != END_OF_FETCH:
            page_id = words[at] >> TAG_BITS
            places[at], later[page_id] = later.get(page_id, length), at
    return result


def fewest_misses(const uint64_t[::1] words, const uint64_t[::1] next_use, uint64_t capacity):
    """A page that has been used again leaves its old place in the heap, below all that count."""
    cdef size_t at, place, length = words.shape[0], size = 0, held = 0, misses = 0
    cdef uint8_t[::1] is_cached = bytearray(length + 1)
    cdef uint64_t[::1] heap = array("Q", [0]) * (length + 1)
    cdef list missing = []
    for at in range(length):
        if is_cached[at]:
            is_cached[next_use[at]] = True
            size = push(&heap[0], size, next_use[at])
        elif words[at] != END_OF_FETCH:
            missing.append((words[at], next_use[at]))
        elif missing:
            missing.sort()
            for _, place in missing if capacity else ():
                if held == capacity:
                    is_cached[heap[0]], held = False, held - 1
                    size = pop(&heap[0], size)
                is_cached[place], held = True, held + 1
                size = push(&heap[0], size, place)
            misses, missing = misses + len(missing), []
    return misses


cdef inline size_t push(uint64_t* heap, size_t size, uint64_t value) noexcept:
    cdef size_t at = size
    while at and heap[(at - 1) // 2] < value:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = value
    return size + 1


cdef inline size_t pop(uint64_t* heap, size_t size) noexcept:
    cdef size_t at = 0, child = 1
    size -= 1
    while child < size:
        child += child + 1 < size and heap[child + 1] > heap[child]
        if heap[child] <= heap[size]:
            break
        heap[at], at, child = heap[child], child, 2 * child + 1
    heap[at] = heap[size]
    return size
