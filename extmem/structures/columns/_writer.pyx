"""Gather one column's values, and cut them into the blocks that `columns.py` describes."""

cimport cython
from libc.stdint cimport INT64_MAX, INT64_MIN

from extmem.structures.columns._block cimport encoded, packed

cdef enum:
    # Larger blocks take less room in the B-tree. Reading one text decompresses its whole block.
    BLOCK_VALUES = 4096
    BLOCK_TEXT_BYTES = 8 << 10
    # So much new text is seen before it is decided whether it gets codes.
    JUDGED_BYTES = 1 << 20
    LONGEST_CODED = 64 << 10
    # After so many blocks in which hardly a text repeats, no text is remembered for so many more.
    BARREN_BLOCKS = 4
    RESTING_BLOCKS = 32
    FEW_EDGES = 256
    SHORTEST_MEAN_RUN = 128
    # What a value takes in memory, besides its text.
    NUMBER_BYTES = 16
    TEXT_BYTES = 160


cdef class ColumnWriter:
    """Its weights are about the memory that reading all its values takes, and any one key's."""

    def __init__(self, stream, int number):
        self.stream, self.number, self.keys, self.numbers = stream, number, Numbers(), Numbers()
        self.least, self.greatest, self.edges = INT64_MAX, INT64_MIN, Numbers()

    @property
    def edge_count(self):
        return 0 if self.edges is None else self.edges.count

    def take_edges(self):
        """The keys at which the values may differ from those of the key before, if they are few."""
        edges, self.edges = self.edges, None
        return None if edges is None else [*edges.view(), self.next_key]

    def write_all(self):
        """Leave nothing waiting."""
        self.flush()

    def weights(self):
        return self.weight, self.heaviest

    def add_list(self, int64_t key, numbers):
        for number in numbers:
            self.add(key, number)

    cdef int note_run(self, int64_t key, bint is_the_same) except -1:
        if key == self.next_key and is_the_same and self.has_one:
            self.next_key += 1
            return 0
        if key > self.next_key:
            self.edges.add(self.next_key)
        if not self.edges.count or self.edges.data[self.edges.count - 1] != key:
            self.edges.add(key)
        self.has_one, self.next_key = key >= self.next_key, key + 1
        if <int64_t>self.edges.count > FEW_EDGES + key // SHORTEST_MEAN_RUN:
            self.edges = None
        return 0

    @property
    def waiting_bytes(self):
        return NUMBER_BYTES * self.keys.room

    cdef int add(self, int64_t key, int64_t number) except -1:
        if self.keys.count >= BLOCK_VALUES and key != self.keys.data[self.keys.count - 1]:
            self.flush()
        self.least, self.greatest = min(self.least, number), max(self.greatest, number)
        if self.edges is not None:
            self.note_run(key, number == self.last_number)
        self.last_number = number
        self.keys.add(key)
        return self.numbers.add(number)

    cdef flush(self):
        if self.keys.count:
            self.write(0, self.keys.count, None)
        self.keys, self.numbers = Numbers(), Numbers()

    cdef int write(self, size_t start, size_t stop, bytes texts) except -1:
        cdef int64_t* keys = self.keys.data + start
        cdef int64_t first = keys[0]
        cdef size_t at, weight, own = 0
        for at in range(stop - start):
            weight = NUMBER_BYTES if texts is None else TEXT_BYTES + self.numbers.data[start + at]
            own = weight + (own if at and keys[at] == keys[at - 1] else 0)
            self.weight, self.heaviest = self.weight + weight, max(self.heaviest, own)
        block = packed(as_gaps(keys, stop - start), self.numbers.data + start, stop - start, texts)
        self.stream.add(block, first, column=self.number)
        return 0


cdef int64_t* as_gaps(int64_t* keys, size_t count) noexcept:
    """The first gap is never read, so it gets a value that does not widen the others."""
    cdef size_t at
    for at in range(count - 1, 0, -1):
        keys[at] -= keys[at - 1]
    keys[0] = keys[1] if count > 1 else 1
    return keys


@cython.final
@cython.no_gc
cdef class Entry:
    cdef bytes text
    cdef int64_t code


cdef class TextWriter(ColumnWriter):
    """A block gets codes if at least half of its texts have been seen before."""

    def __init__(self, stream, int number, bint may_repeat=True):
        super().__init__(stream, number)
        self.entries, self.known = [], {}
        self.dictionary = TextWriter(stream, number + 1, False) if may_repeat else None

    @property
    def waiting_bytes(self):
        inner = 0 if self.dictionary is None else self.dictionary.waiting_bytes
        return NUMBER_BYTES * self.keys.room + self.new_bytes + inner

    def add_all(self, const int64_t[::1] ids not None, int64_t first, list texts not None):
        cdef Py_ssize_t at
        for at in range(min(ids.shape[0], len(texts))):
            self.add_text(ids[at] - first, encoded(texts[at]))

    def forget(self):
        """Give up the memory of the texts seen. One that comes again gets a second code."""
        self.known, self.known_bytes = {}, 0

    def write_all(self):
        self.flush()
        if self.dictionary is not None:
            self.dictionary.flush()

    def weights(self):
        if self.dictionary is None:
            return self.weight, self.heaviest
        return self.weight + self.dictionary.weight, self.heaviest + self.dictionary.heaviest

    cdef int add_text(self, int64_t key, bytes text) except -1:
        cdef size_t count = self.keys.count, size = len(text) + TEXT_BYTES
        cdef bint is_due = count >= BLOCK_VALUES or self.new_bytes >= JUDGED_BYTES
        if is_due and key != self.keys.data[count - 1]:
            self.flush()
        cdef bint is_kept = self.barren < BARREN_BLOCKS and size <= LONGEST_CODED
        is_kept &= self.dictionary is not None
        cdef Entry entry = self.known.get(text) if is_kept else None
        if entry is None:
            entry = Entry.__new__(Entry)
            entry.text, entry.code = text, -1
            self.unknown, self.new_bytes = self.unknown + 1, self.new_bytes + size
            if is_kept:
                self.known[text] = entry
                self.known_bytes += size
        if self.edges is not None:
            self.note_run(key, entry is self.last_entry)
        self.entries.append(entry)
        self.last_entry = entry if is_kept else None
        return self.keys.add(key)

    cdef flush(self):
        cdef Entry entry
        if self.keys.count:
            self.barren = self.barren + 1 if 20 * self.unknown > 19 * self.keys.count else 0
            self.barren %= BARREN_BLOCKS + RESTING_BLOCKS
        if self.dictionary is None or 2 * self.unknown > self.keys.count:
            self.write_texts()
        else:
            for entry in self.entries:
                if entry.code < 0:
                    entry.code, self.codes = self.codes, self.codes + 1
                    self.dictionary.add_text(entry.code, entry.text)
                self.numbers.add(entry.code)
        if self.barren == BARREN_BLOCKS:
            self.forget()
        ColumnWriter.flush(self)
        self.entries, self.unknown, self.new_bytes = [], 0, 0

    cdef int write_texts(self) except -1:
        """A long text starts a block, so that reading its neighbours does not unpack it."""
        cdef size_t at, start = 0, size = 0, count = self.keys.count
        cdef list texts = []
        cdef bytes text
        for at in range(count):
            text = (<Entry>self.entries[at]).text
            if at > start and size + len(text) > BLOCK_TEXT_BYTES:
                if self.keys.data[at] != self.keys.data[at - 1]:
                    self.write(start, at, b"".join(texts))
                    start, size, texts = at, 0, []
            texts.append(text)
            self.numbers.add(len(text))
            size += len(text)
        if count:
            self.write(start, count, b"".join(texts))
        self.keys.count = 0
        return 0


def block_of_starts(const int64_t[::1] ids not None, const int64_t[::1] sizes not None):
    """The block that `starts.py` describes. It takes as many sizes as ids, and at least one."""
    cdef Numbers keys = Numbers()
    cdef Py_ssize_t at
    for at in range(ids.shape[0]):
        keys.add(ids[at])
    return packed(as_gaps(keys.data, keys.count), &sizes[0], keys.count, None)
