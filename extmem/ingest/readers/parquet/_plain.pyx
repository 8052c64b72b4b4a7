"""Step through Parquet's plain strings, each of which follows its length in 4 bytes."""

from extmem.structures._bits cimport View, load32, view_of


def value_ends(bytes chunk not None, size_t offset, size_t most):
    """Where each value ends whose length lies in this chunk, which starts with one at `offset`."""
    cdef View view = view_of(chunk)
    cdef size_t at = 0
    ends = []
    while at + 4 <= view.size and <size_t>len(ends) < most:
        at += 4 + <size_t>load32(view.data + at)
        ends.append(offset + at)
    return ends
