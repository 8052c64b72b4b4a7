"""The loops of `sorted_texts.py` and its writer.

The writer keeps *entries* one after another: u32 length | i64 number | the text.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy

from extmem.structures._bits cimport View, common_prefix, load32, load64, store32, store64, view_of
from extmem.structures._string_sort cimport Item, sort_strings
from extmem.structures.columns._block cimport (
    Block,
    Numbers,
    cell,
    decoded,
    encoded,
    packed,
    parsed,
    texts_of,
)

cdef enum:
    HEADER = 12
    ENTRY_BYTES_IN_A_NODE = 4


cdef inline int compare(const uint8_t* a, size_t a_size, const uint8_t* b, size_t b_size) noexcept:
    return memcmp(a, b, min(a_size, b_size)) or (a_size > b_size) - (a_size < b_size)


def route(node, size_t most, list keys not None):
    """For each of some ascending keys, the number of the last text at most it, or -1.

    The second list says of each key whether that text is the key itself.
    """
    cdef Block block = parsed(view_of(node), most)
    cdef bytes key, joined = texts_of(&block)
    cdef const uint8_t* text = <const uint8_t*>PyBytes_AS_STRING(joined)
    cdef size_t entry = 0, size
    cdef int order
    cdef bint is_equal
    numbers, equal = [], []
    for key in keys:
        is_equal = False
        while entry < block.count:
            size = cell(&block.second, entry)
            order = compare(text, size, <const uint8_t*>PyBytes_AS_STRING(key), len(key))
            if order > 0:
                break
            text, entry, is_equal = text + size, entry + 1, order == 0
        numbers.append(<int64_t>cell(&block.first, entry - 1) if entry else -1)
        equal.append(is_equal)
    return numbers, equal


def entries_in(node, size_t most, bint as_text):
    """A node's texts, and their numbers."""
    cdef Block block = parsed(view_of(node), most)
    cdef bytes joined = texts_of(&block)
    cdef const char* text = PyBytes_AS_STRING(joined)
    cdef size_t entry, size
    texts, numbers = [], []
    for entry in range(block.count):
        size = cell(&block.second, entry)
        texts.append(decoded(text, size) if as_text else text[:size])
        numbers.append(<int64_t>cell(&block.first, entry))
        text += size
    return texts, numbers


def as_entries(list texts not None, const int64_t[::1] numbers not None, int64_t least):
    """A text is a str, or bytes that may end inside a character."""
    cdef list each = [text if isinstance(text, bytes) else encoded(text) for text in texts]
    cdef bytes data, entries = bytes(HEADER * len(each) + sum(map(len, each)))
    cdef char* entry = PyBytes_AS_STRING(entries)
    cdef Py_ssize_t at
    for at in range(min(len(each), numbers.shape[0])):
        data = each[at]
        store32(entry, len(data))
        store64(entry + 4, numbers[at] - least)
        memcpy(entry + HEADER, PyBytes_AS_STRING(data), len(data))
        entry += HEADER + len(data)
    return entries


def sort_entries(list parts not None):
    cdef bytes joined = b"".join([*parts, bytes(8)])
    cdef const uint8_t* data = <const uint8_t*>PyBytes_AS_STRING(joined)
    cdef size_t at = 0, count = 0, number, size = len(joined) - 8
    while at < size:
        at, count = at + HEADER + load32(data + at), count + 1
    cdef bytes ordered = PyBytes_FromStringAndSize(NULL, size)
    cdef char* target = PyBytes_AS_STRING(ordered)
    cdef Item* items = <Item*>malloc((count + 1) * sizeof(Item))
    if items == NULL:
        raise MemoryError
    try:
        with nogil:
            at = 0
            for number in range(count):
                items[number].offset, items[number].length = at + HEADER, load32(data + at)
                at += HEADER + items[number].length
            sort_strings(data, items, count)
            for number in range(count):
                memcpy(target, data + items[number].offset - HEADER, HEADER + items[number].length)
                target += HEADER + items[number].length
    finally:
        free(items)
    return ordered


def cut_entries(entries, size_t size):
    """Where to cut them into parts of about this size: each part's start and stop."""
    cdef View view = view_of(entries)
    cdef size_t at = 0, start
    parts = []
    while at < view.size:
        start = at
        while at < view.size and at - start < size:
            at += HEADER + load32(view.data + at)
        parts.append((start, at))
    return parts


def first_text(bytes entries not None):
    return entries[HEADER : HEADER + load32(PyBytes_AS_STRING(entries))]


def bytes_below(entries, bytes bound not None):
    """The size of those sorted entries whose texts come before this one."""
    cdef View view = view_of(entries)
    cdef const uint8_t* other = <const uint8_t*>PyBytes_AS_STRING(bound)
    cdef size_t at = 0
    while at < view.size:
        if compare(view.data + at + HEADER, load32(view.data + at), other, len(bound)) >= 0:
            break
        at += HEADER + load32(view.data + at)
    return at


def pack_nodes(entries, size_t size, bytes previous, bint is_last):
    """Make nodes of sorted entries. Return them, the last text in them, and the bytes used.

    Each node comes with its separator. After a `previous` text, that is the shortest start of the
    node's first text that lies above it. With None, it is the whole first text.
    """
    cdef View view = view_of(entries)
    cdef Numbers numbers = Numbers(), lengths = Numbers()
    cdef size_t at = 0, used = 0, filled, length, shared
    cdef bytes first
    nodes = []
    while at < view.size:
        texts, filled, numbers.count, lengths.count = [], 0, 0, 0
        while at < view.size and (filled < size or len(texts) < 2):
            length = load32(view.data + at)
            numbers.add(<int64_t>load64(view.data + at + 4))
            lengths.add(length)
            texts.append((<const char*>view.data + at + HEADER)[:length])
            at, filled = at + HEADER + length, filled + length + ENTRY_BYTES_IN_A_NODE
        if at == view.size and not is_last:
            break
        first, used = texts[0], at
        if previous is not None:
            shared = common_prefix(
                <const uint8_t*>PyBytes_AS_STRING(first),
                <const uint8_t*>PyBytes_AS_STRING(previous),
                min(len(first), len(previous)),
            )
            first, previous = first[: shared + 1], texts[len(texts) - 1]
        nodes.append((first, packed(numbers.data, lengths.data, numbers.count, b"".join(texts))))
    return nodes, previous, used
