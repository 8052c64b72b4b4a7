"""Send a string to its page of a trie without the directory, if it lies in only one.

A page's *edge* is the shortest string that parts its first entry from the entry before it. The
edges are resident, in groups. Within one, each is told by what it adds to the edge before it:

    u56 groups | u8 the length to which edges are cut
    for each group: u64 its offset and u64 its first entry
    for each page: 4 bits of symbols kept, 4 of symbols added | those | u24 the page's entries

The last is left out where each page's entries are numbered from a multiple of a *stride*.
"""

cimport cython
from libc.string cimport memcpy, memset

from array import array

from extmem.structures._bits cimport load32, load64, view_of

from extmem_storage.errors import MalformedData

cdef enum:
    GROUP = 32
    SPARE_BYTES = 4
    # With so many pages, edges are cut shorter, which keeps down what is read to open a segment.
    MANY_PAGES = 1 << 16
    SHORT = 8

cdef enum Order:
    BEFORE  # every entry that starts with the string comes from this edge on
    AMONG  # they may lie on both sides of it
    AFTER


cdef struct Sought:
    const uint8_t* symbols
    size_t length, longest  # an edge of the second length may have been cut
    int step


cdef inline Order order_of(const uint8_t* edge, size_t size, Sought string, size_t* most) noexcept:
    """It raises `most` to the number of symbols that they share."""
    cdef Py_ssize_t at = 0, stop = min(size, string.length)
    while at < stop and edge[at] == string.symbols[string.step * at]:
        at += 1
    most[0] = max(most[0], <size_t>at)
    if at < stop:
        return BEFORE if edge[at] < string.symbols[string.step * at] else AFTER
    return BEFORE if size <= string.length and size < string.longest else AMONG


@cython.final
cdef class Edges:
    """An empty section has no edges."""

    def __cinit__(self, section, uint64_t stride):
        self.section, self.view, self.stride = section, view_of(section), stride
        cdef uint64_t head = load64(self.view.data) if self.view.size >= 8 else 0
        self.groups, self.longest = head << 8 >> 8, head >> 56
        if self.groups and self.groups > (self.view.size - 8) // 16:
            raise MalformedData("the edges of a trie are cut short")

    cdef OnePage page_for(self, const uint8_t* symbols, size_t length, int step) noexcept:
        """The symbols are read `step` apart."""
        cdef uint8_t[LONGEST] edge
        cdef const uint8_t* data = self.view.data
        cdef uint64_t at, half, kept, added, entries, group = 0, count = self.groups
        cdef OnePage page = OnePage(0, 0, 0, 0)
        cdef Order order = AMONG
        cdef Sought string = Sought(symbols, length, self.longest, step)
        while count > 1:
            half = count >> 1
            at = load64(data + 8 + 16 * (group + half))
            if not is_whole(self.view, at):
                return page
            order = order_of(data + at + 1, data[at] >> 4, string, &page.shared)
            group, count = group + half * (order == BEFORE), count - half
        if not count:
            return page
        at, page.stop = load64(data + 8 + 16 * group), load64(data + 16 + 16 * group)
        page.number, page.start = GROUP * group - 1, page.stop
        memset(edge, 0, LONGEST)
        for _ in range(GROUP + 1):
            if not is_whole(self.view, at):
                order = AFTER if at + SPARE_BYTES == self.view.size else AMONG
                break
            kept, added = data[at] & 15, data[at] >> 4
            memcpy(edge + kept, data + at + 1, added)
            order = order_of(edge, kept + added, string, &page.shared)
            if order != BEFORE:
                break
            entries = self.stride or load32(data + at + 1 + added) & 0xFFFFFF
            page.number, page.start, page.stop = page.number + 1, page.stop, page.stop + entries
            at += 1 + added + (0 if self.stride else 3)
        page.start = page.start if order == AFTER else page.stop
        return page


cdef inline bint is_whole(View view, uint64_t at) noexcept:
    """Whether a page's description starts here, and fits."""
    if at >= view.size or (view.data[at] & 15) + (view.data[at] >> 4) > LONGEST:
        return False
    return at + 1 + (view.data[at] >> 4) + SPARE_BYTES <= view.size


@cython.final
cdef class EdgesWriter:
    cdef bytearray pages
    cdef bytes latest
    cdef object groups
    cdef uint64_t count, start
    cdef bint has_stride
    cdef size_t longest

    def __cinit__(self, bint has_stride, uint64_t pages):
        """`pages` is about how many there will be."""
        self.has_stride, self.longest = has_stride, LONGEST if pages < MANY_PAGES else SHORT
        self.pages, self.latest, self.groups = bytearray(), b"", array("Q")

    def add(self, bytes edge not None, uint64_t start):
        """That of the next page, whose first entry is `start`."""
        cdef size_t kept = 0
        self.end_page(start)
        edge = edge[: self.longest]
        if self.count % GROUP == 0:
            self.groups.extend([len(self.pages), start])
            self.latest = b""
        while kept < <size_t>min(len(edge), len(self.latest)) and edge[kept] == self.latest[kept]:
            kept += 1
        self.pages += bytes([kept | len(edge) - kept << 4]) + edge[kept:]
        self.latest, self.count = edge, self.count + 1

    def finish(self, uint64_t stop):
        """The section. `stop` is the number of entries."""
        self.end_page(stop)
        for at in range(0, len(self.groups), 2):
            self.groups[at] += 8 + 8 * len(self.groups)
        count = (len(self.groups) // 2).to_bytes(7, "little") + bytes([self.longest])
        return count + self.groups.tobytes() + bytes(self.pages) + bytes(SPARE_BYTES)

    cdef int end_page(self, uint64_t stop) except -1:
        if self.count and not self.has_stride:
            self.pages += (<object>(stop - self.start)).to_bytes(3, "little")
        self.start = stop
        return 0
