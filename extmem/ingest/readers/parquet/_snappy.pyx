"""Find where raw Snappy data can be cut. The libraries for it unpack only all of it at once."""

from libc.stdint cimport uint8_t

from extmem.structures._bits cimport View, view_of


def whole_elements(data, size_t most):
    """The bytes that the first whole elements take, and those that they stand for.

    It stops once they stand for `most`. An element is a literal, or a copy of earlier output.
    """
    cdef View view = view_of(data)
    cdef size_t at = 0, made = 0, taken, length, extra, byte
    cdef uint8_t tag
    while at < view.size and made < most:
        tag = view.data[at]
        length = (tag >> 2) + 1
        if tag & 3 == 0:
            extra = length - 60 if length > 60 else 0  # the bytes of a long literal's length
            if at + extra >= view.size:
                break
            if extra:
                length = 1
                for byte in range(extra):
                    length += <size_t>view.data[at + 1 + byte] << 8 * byte
            taken = 1 + extra + length
        elif tag & 3 == 1:
            taken, length = 2, 4 + (tag >> 2 & 7)
        else:
            taken = 3 if tag & 3 == 2 else 5
        if at + taken > view.size:
            break
        at, made = at + taken, made + length
    return at, made
