"""The passes of `preorder.py`. Each reads records in order and touches `by_slot` at random."""

from libc.stdint cimport uint32_t

from array import array

from extmem.kinds.classic.phrases._records cimport PARENT_SLOT, PHRASE_WORDS, SHAPE, SLOT, label_in
from extmem.structures._bits cimport low_bits, prefetch
from extmem_storage._buckets cimport Filler, reserve

cdef enum:
    AHEAD = 24  # records between a prefetch and its use


def add_sizes(const uint32_t[::1] phrases, uint32_t[::1] by_slot):
    """Add each subtree to its parent's, last phrase first, and return their sizes."""
    cdef Py_ssize_t phrase, soon, count = phrases.shape[0] // PHRASE_WORDS
    result = array("I", [0]) * count
    cdef uint32_t[::1] sizes = result
    with nogil:
        for phrase in range(count - 1, -1, -1):
            soon = PHRASE_WORDS * max(phrase - AHEAD, 0)
            prefetch(&by_slot[phrases[soon + SLOT]])
            prefetch(&by_slot[phrases[soon + PARENT_SLOT]])
            sizes[phrase] = by_slot[phrases[PHRASE_WORDS * phrase + SLOT]] + 1
            by_slot[phrases[PHRASE_WORDS * phrase + PARENT_SLOT]] += sizes[phrase]
    return memoryview(result)


def file_by_label(
    const uint32_t[::1] phrases, const uint32_t[::1] sizes, uint32_t first, Filler by_label
):
    """File each phrase as a child: (parent's slot, phrase, size)."""
    cdef Py_ssize_t phrase
    cdef const uint32_t* record
    cdef uint32_t* child
    with nogil:
        for phrase in range(sizes.shape[0]):
            record = &phrases[PHRASE_WORDS * phrase]
            child = <uint32_t*>reserve(by_label, label_in(record[<int>SHAPE]), 12)
            child[0], child[1], child[2] = record[<int>PARENT_SLOT], first + phrase, sizes[phrase]


def place_children(uint32_t[::1] children, uint32_t[::1] by_slot):
    """Replace each child's parent by the nodes under that parent that come before it.

    `by_slot` starts as each node's descendants, and the labels come last first.
    """
    cdef Py_ssize_t at, last = children.shape[0] - 3
    with nogil:
        for at in range(0, last + 1, 3):
            prefetch(&by_slot[children[min(at + 3 * AHEAD, last)]])
            by_slot[children[at]] -= children[at + 2]
            children[at] = by_slot[children[at]]


def file_by_group(const uint32_t[::1] children, Filler by_group, unsigned group_bits):
    """File each placed child as (phrase within its group, offset, size)."""
    cdef Py_ssize_t at
    cdef uint32_t* placed
    with nogil:
        for at in range(0, children.shape[0], 3):
            placed = <uint32_t*>reserve(by_group, children[at + 1] >> group_bits, 12)
            placed[0] = children[at + 1] & low_bits(group_bits)
            placed[1], placed[2] = children[at], children[at + 2]


def number(const uint32_t[::1] phrases, const uint32_t[::1] placed, uint32_t[::1] by_slot):
    """Return a group's numbered records. `by_slot` gets each parent's first child's preorder."""
    cdef Py_ssize_t phrase, soon, count = phrases.shape[0] // PHRASE_WORDS
    cdef uint32_t slot
    records = array("I", [0]) * (2 * count)
    cdef uint32_t[::1] numbered = records
    with nogil:
        for phrase in range(count):
            numbered[2 * placed[3 * phrase]] = placed[3 * phrase + 1]
            numbered[2 * placed[3 * phrase] + 1] = placed[3 * phrase + 2]
        for phrase in range(count):
            # Most phrases are leaves. They write to the root's slot, which spares a cache miss.
            soon = min(phrase + AHEAD, count - 1)
            prefetch(&by_slot[phrases[PHRASE_WORDS * soon + PARENT_SLOT]])
            prefetch(&by_slot[phrases[PHRASE_WORDS * soon + SLOT] * (numbered[2 * soon + 1] > 1)])
            numbered[2 * phrase] += by_slot[phrases[PHRASE_WORDS * phrase + PARENT_SLOT]]
            slot = phrases[PHRASE_WORDS * phrase + SLOT] * (numbered[2 * phrase + 1] > 1)
            by_slot[slot] = (numbered[2 * phrase] + 1) * (slot != 0)
    return memoryview(records)
