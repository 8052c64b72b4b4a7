"""Collect a root block as its trie's pages are written. `_root_block.pyx` has the layout."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from array import array

from extmem.kinds.lz78.pages._edges cimport LONGEST
from extmem.kinds.lz78.pages._root_block cimport (
    COLUMNS, FIRST_CHILD, HEADER_BYTES, PARENT, SECOND_VALUE, SIZE, START, THIRD_VALUE, VALUE,
)
from extmem.structures._bits cimport SPARE_BYTES, bit_length, bit_writer, write_bits


cdef Draft* push(Drafts* drafts) except NULL nogil:
    cdef void* grown
    if drafts.count == drafts.capacity:
        grown = realloc(drafts.items, (2 * drafts.count + 16) * sizeof(Draft))
        if grown == NULL:
            with gil:
                raise MemoryError
        drafts.items, drafts.capacity = <Draft*>grown, 2 * drafts.count + 16
    drafts.count += 1
    return <Draft*>memset(&drafts.items[drafts.count - 1], 0, sizeof(Draft))


@cython.final
cdef class RootBlockWriter:
    """Its memory follows the top block, since `store` takes each directory page once it is full.

    With a `stride`, each page's entries are numbered from a multiple of it. Without one they are
    numbered consecutively, and a node's last two values are its first page and its further pages.
    `data_bits` bounds the columns from START on. A root block of more than `most_resident` bytes
    is paged.
    """

    def __cinit__(
        self, store, size_t payload_size, uint64_t stride, size_t data_bits, size_t most_resident
    ):
        cdef size_t row_bits = 9 + 2 * bit_length(payload_size // 2) + data_bits
        self.store, self.stride, self.bounds = store, stride, array("Q")
        self.most_whole = 8 * most_resident // row_bits
        self.most_in_part = 8 * (payload_size - HEADER_BYTES - SPARE_BYTES - 1) // row_bits - 2
        push(&self.path)

    def __dealloc__(self):
        free(self.path.items)
        free(self.top.items)
        free(self.part.items)
        free(self.whole.items)

    def finish(self, uint64_t total):
        """Return the resident block and the directory's bounds, after an edge that shared nothing.

        If there are no bounds, the block is whole, and the pages that were stored are not needed.
        """
        cdef Draft* root = &self.path.items[0]
        root.cells[<int>SIZE], root.cells[<int>VALUE] = self.page_start, total
        if not self.stride:
            root.cells[<int>THIRD_VALUE] = max(self.page_number, <uint64_t>1) - 1
        if self.whole.count < self.most_whole:
            return pack(&self.whole, root[0]), b""
        self.end_run()
        return pack(&self.top, root[0]), self.bounds.tobytes()

    cdef size_t cross_edge(
        self, const uint32_t* shared, const uint64_t* totals, size_t entries, bint more
    ) except 0 nogil:
        """Pass a page of `entries`, and return the depth of the first node that its far edge adds.

        `shared[i]` is the prefix that entry i shares with the entry before it, the next page's
        first included if there is `more`. With running `totals` of a weight, a node's VALUE is the
        weight of its entries. The caller labels the new nodes, which are the end of `path`.
        """
        cdef uint64_t next_start = self.page_start + (self.stride or entries if entries else 0)
        cdef size_t entry, depth
        cdef Draft* node
        for entry in range(1, entries + 1):
            while self.path.count - 1 > shared[entry]:
                self.close(
                    self.page_start + entry if entry < entries else next_start,
                    totals[entry] if totals != NULL else 0,
                )
        cdef size_t first_new = self.path.count
        while self.path.count <= shared[entries] + more:
            push(&self.path)
        entry = entries
        for depth in range(self.path.count - 1, first_new - 1, -1):
            while entry > 0 and shared[entry] >= depth:
                entry -= 1
            node = &self.path.items[depth]
            node.depth = depth
            node.cells[<int>START] = self.page_start + entry if entry < entries else next_start
            if not self.stride:
                node.cells[<int>VALUE] = totals[entry]
                node.cells[<int>SECOND_VALUE] = self.page_number + (0 < entry == entries)
        self.page_start, self.page_number = next_start, self.page_number + (entries > 0)
        # All the open nodes may close in the next page, and must then still fit.
        if self.part.count + self.path.count - 1 - self.top_depth > self.most_in_part:
            with gil:
                self.end_run()
        return first_new

    cdef void write_spine(
        self, BitWriter writer, const uint32_t* shared, size_t entries
    ) noexcept nogil:
        """Call it before `cross_edge`. A node's size there counts only up to the page's end."""
        cdef Draft[LONGEST + 1] rows
        cdef size_t row, entry = 1, count = min(self.path.count - 1, <size_t>LONGEST + 1)
        for row in reversed(range(count)):
            while entry < entries and shared[entry] >= row:
                entry += 1
            rows[row] = self.path.items[row]
            rows[row].cells[<int>FIRST_CHILD] = row + 1
            rows[row].cells[<int>PARENT] = row - (row > 0)
            rows[row].cells[<int>SIZE] = self.page_start - rows[row].cells[<int>START]
            rows[row].cells[<int>SIZE] += entry if entry < entries else self.stride
        write_rows(writer, rows, count)

    cdef int close(self, uint64_t stop, uint64_t total) except -1 nogil:
        self.path.count -= 1
        cdef Draft* node = &self.path.items[self.path.count]
        node.cells[<int>SIZE] = stop - node.cells[<int>START]
        if not self.stride:
            node.cells[<int>VALUE] = total - node.cells[<int>VALUE]
            node.cells[<int>THIRD_VALUE] = self.page_number - node.cells[<int>SECOND_VALUE]
        push(&self.top if node.depth <= self.top_depth else &self.part)[0] = node[0]
        self.top_depth = min(self.top_depth, node.depth - 1)
        if self.whole.count < self.most_whole:
            push(&self.whole)[0] = node[0]
        return 0

    cdef int end_run(self) except -1:
        """Store the closed nodes as a directory page. The open ones join the top block."""
        cdef Draft root
        memset(&root, 0, sizeof(Draft))
        if self.part.count:
            self.store(pack(&self.part, root))
            self.bounds.append(self.run_start)
            self.run_start = self.page_start
        self.part.count, self.top_depth = 0, self.path.count - 1
        return 0


cdef bytes pack(Drafts* drafts, Draft root):
    """Put closed nodes in rows, breadth first. One whose parent is missing hangs from the root."""
    cdef size_t node, row, level = 0, count = drafts.count
    cdef Draft* nodes = drafts.items
    cdef uint64_t[::1] levels = array("Q", [0]) * (count + 1)
    cdef uint64_t[::1] ends = array("Q", [0]) * (count + 2)  # of each level's rows
    cdef uint64_t[::1] above = array("Q", [0]) * (count + 1)  # by level, on the way to a node
    cdef Draft* rows = <Draft*>realloc(NULL, (count + 1) * sizeof(Draft))
    if rows == NULL:
        raise MemoryError
    for node in reversed(range(count)):  # so a node comes after its ancestors
        while level and (
            nodes[above[level]].cells[<int>START] > nodes[node].cells[<int>START]
            or nodes[above[level]].depth >= nodes[node].depth
        ):
            level -= 1
        level += 1
        levels[node], above[level] = level, node
        ends[level] += 1
    rows[0], ends[0], above[0] = root, 1, 0
    for level in range(count):
        ends[level + 1] += ends[level]
    for node in reversed(range(count)):
        level = levels[node]
        ends[level] -= 1
        row = above[level] = ends[level]
        rows[row] = nodes[node]
        rows[row].cells[<int>PARENT] = above[level - 1]
    node = 1
    for row in range(count + 1):
        while node <= count and rows[node].cells[<int>PARENT] < row:
            node += 1
        rows[row].cells[<int>FIRST_CHILD] = node
    try:
        block = bytes(write_rows(bit_writer(NULL, 0), rows, count + 1))
        write_rows(bit_writer(PyBytes_AS_STRING(block), len(block)), rows, count + 1)
        return block
    finally:
        free(rows)


def spine_bytes(size_t data_bits):
    return HEADER_BYTES + (LONGEST + 2) * (9 + 5 + 4 + data_bits) // 8 + 1 + SPARE_BYTES


cdef size_t write_rows(BitWriter writer, const Draft* rows, size_t count) noexcept nogil:
    """Return the block's size. A writer of no size gets nothing."""
    cdef unsigned[8] widths = [0, bit_length(count), 0, 0, 0, 0, 0, 0]
    cdef size_t row, row_bits = 0
    cdef int column
    for column in range(<int>COLUMNS):
        for row in range(count):
            widths[column] = max(widths[column], bit_length(rows[row].cells[column]))
        row_bits += widths[column]
    cdef size_t size = HEADER_BYTES + (count + 1) * row_bits // 8 + 1 + SPARE_BYTES
    if not writer.size:
        return size
    write_bits(&writer, count, 56)
    write_bits(&writer, 0, 8)
    for column in range(<int>COLUMNS):
        write_bits(&writer, widths[column], 8)
    for row in range(count):
        for column in range(<int>COLUMNS):
            write_bits(&writer, rows[row].cells[column], widths[column])
    write_bits(&writer, 0, widths[0])
    write_bits(&writer, count, widths[<int>FIRST_CHILD])
    return size
