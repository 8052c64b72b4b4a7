"""The loops over the words of a trace. `trace_file.py` has their layout."""

from libc.stdint cimport uint64_t


def next_event(const uint64_t[::1] words, Py_ssize_t at):
    """The place of the next word that belongs to no fetch, or else the end."""
    while at < words.shape[0] and words[at] & TAG_MASK <= END_OF_FETCH:
        at += 1
    return at


def count_pages(const uint64_t[::1] words):
    cdef Py_ssize_t at, count = 0
    for at in range(words.shape[0]):
        count += words[at] != END_OF_FETCH
    return count
