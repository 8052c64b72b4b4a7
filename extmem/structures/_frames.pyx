"""The loops of `frames.py`, over frames that follow one another in a stream."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from extmem.structures._bits cimport View, view_of

from extmem_storage.errors import MalformedData

cdef enum:
    HEADER_BYTES = 4


def text_of(stream, positions, int64_t start, int64_t stop, decompress, content_size, separators):
    """The text from `start` to `stop`. `positions` is the range of those at which frames start.

    If `separators` is a list, it gets the positions of those in that text.
    """
    cdef View frames = view_of(stream)
    cdef int64_t at = positions.start, end = positions.stop, step = positions.step
    cdef int64_t length, extra, low, high, place
    cdef size_t following, offset = 0
    cdef bytes content
    cdef const uint8_t* data
    stop = min(stop, end)
    if start >= stop:
        return b""
    if start < at:
        raise MalformedData("lacks a frame")
    text = PyBytes_FromStringAndSize(NULL, stop - start)
    while at < stop:
        following, length = after_frame(frames, offset), min(step, end - at)
        if at + length > start:
            compressed = stream[offset + HEADER_BYTES : following]
            size = content_size(compressed)
            if not length <= size <= 3 * length or (size - length) % 2:
                raise MalformedData("has a frame of the wrong size")
            if len(content := decompress(compressed)) != size:
                raise MalformedData("has a frame of the wrong size")
            data, low, high = content, max(start - at, 0), min(stop - at, length)
            memcpy(PyBytes_AS_STRING(text) + at + low - start, data + low, high - low)
            for extra in range(length, 0 if separators is None else len(content), 2):
                if low <= (place := data[extra] | data[extra + 1] << 8) < high:
                    separators.append(at + place)
        at, offset = at + step, following
    return text


def newlines_in(stream, int64_t count):
    """Those of the first so many frames."""
    cdef View frames = view_of(stream)
    cdef size_t following, offset = 0, total = 0
    for _ in range(count):
        following = after_frame(frames, offset)
        total, offset = total + (frames.data[offset + 2] | frames.data[offset + 3] << 8), following
    return total


cdef inline size_t after_frame(View frames, size_t offset) except 0:
    cdef size_t following = offset + HEADER_BYTES
    if following <= frames.size:
        following += frames.data[offset] | frames.data[offset + 1] << 8
    if following > frames.size:
        raise MalformedData("has a frame that is cut short")
    return following
