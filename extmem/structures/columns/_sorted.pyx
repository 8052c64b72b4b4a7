"""The loops of `sorted_texts.py` and its writer.

The writer keeps *entries* one after another: u32 length | i64 number | the text.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint64_t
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
    stream_part,
    texts_of,
)

from extmem_storage.errors import MalformedData

cdef enum:
    HEADER = 12
    SIZE_BITS = 24
    SIZE_UNIT = 256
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


@cython.final
cdef class Tree:
    """What `look_up` needs of one tree. `base` is added to its numbers."""

    cdef object root, resident
    cdef uint64_t first_page, payload, size
    cdef size_t most, height
    cdef int64_t base

    def __init__(self, stream, root, size_t height, size_t most, int64_t base):
        self.first_page, self.payload, self.size, self.resident, _ = stream
        self.root, self.height, self.most, self.base = root, height, most, base

    cdef uint64_t stop_of(self, uint64_t place) except 0:
        cdef uint64_t start = place >> SIZE_BITS
        cdef uint64_t stop = min(start + (place - (start << SIZE_BITS)) * SIZE_UNIT, self.size)
        if start >= stop:
            raise MalformedData("a block lies outside its stream")
        return stop

    cdef int ask(self, uint64_t place, list page_ids) except -1:
        cdef uint64_t page, last = (self.stop_of(place) - 1) // self.payload
        if self.resident is None:
            for page in range((place >> SIZE_BITS) // self.payload, last + 1):
                page_ids.append(self.first_page + page)
        return 0

    cdef object node(self, uint64_t place, pages):
        cdef uint64_t start = place >> SIZE_BITS, stop = self.stop_of(place)
        if self.resident is not None:
            return self.resident[start:stop]
        return stream_part(pages, self.first_page, self.payload, start, stop)


def look_up(list trees not None, bytes key not None, str phase, unwanted):
    """A search for the key's number in the first of these trees where that is not `unwanted`.

    The trees share their rounds. Leaves come last, and are unpacked only until one has the key.
    """
    cdef Tree tree
    cdef size_t at, level, highest = 0
    cdef int64_t number
    cdef list places = [None] * len(trees), page_ids  # None stands for the root, and -1 for no node
    for tree in trees:
        highest = max(highest, tree.height)
    for level in range(highest, 0, -1):
        page_ids = []
        for at in range(len(trees)):
            if places[at] is not None and places[at] >= 0:
                (<Tree>trees[at]).ask(places[at], page_ids)
        pages = (yield {phase: page_ids}) if page_ids else None
        for at in range(len(trees)):
            tree, place = trees[at], places[at]
            if tree.height < level or (place is not None and place < 0):
                continue
            node = tree.root if place is None else tree.node(place, pages)
            places[at] = number = number_for(node, tree.most, key, level == 1)
            if level == 1 and number >= 0 and tree.base + number not in unwanted:
                return tree.base + number


cdef int64_t number_for(node, size_t most, bytes key, bint is_exact) except? -1:
    """That of the last text at most the key; or -1, also if it `is_exact` and they differ."""
    cdef Block block = parsed(view_of(node), most)
    cdef bytes joined = texts_of(&block)
    cdef const uint8_t* texts = <const uint8_t*>PyBytes_AS_STRING(joined)
    cdef size_t low = 0, high = block.count, middle, entry, start, before = 0
    cdef int order = 1
    while low < high and order:  # `before` is the size of the texts before `low`
        middle, start = (low + high) // 2, before
        if block.second.width:
            for entry in range(low, middle):
                start += cell(&block.second, entry)
        else:
            start = middle * block.second.least
        order = compare(texts + start, cell(&block.second, middle), key, len(key))
        if order > 0:
            high = middle
        else:
            low, before = middle + 1, start + cell(&block.second, middle)
    return -1 if not low or (is_exact and order) else <int64_t>cell(&block.first, low - 1)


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
        joined = b"".join(texts)
        # The few nodes above the leaves are on the way of every look-up, so they stay plain.
        node = packed(numbers.data, lengths.data, numbers.count, joined, previous is not None)
        nodes.append((first, node))
    return nodes, previous, used
