"""Pack and open the block that `__init__.py` describes."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_AsEncodedString, PyUnicode_DecodeUTF8
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from extmem.structures._bits cimport (
    SPARE_BYTES,
    WORD_BITS,
    BitWriter,
    bit_length,
    bit_writer,
    load32,
    low_bits,
    store32,
    store64,
    trailing_zeros,
    view_of,
    write_bits,
)

from extmem.structures.columns.zstd import compressed, decompressed
from extmem_storage.errors import MalformedData

# Shorter texts are stored as they are, so that a small index needs no decompressor for a name.
cdef size_t LEAST_PACKED = 512
# zstd takes at least 4 bytes for each 128 KiB.
cdef size_t MOST_EXPANSION = 32 << 10


@cython.final
cdef class Numbers:
    """An array that grows."""

    def __dealloc__(self):
        free(self.data)

    cdef int reserve(self, size_t more) except -1:
        if self.count + more <= self.room:
            return 0
        if self.is_lent:
            raise BufferError
        cdef size_t room = max(self.count + more, 2 * self.room)
        cdef int64_t* data = <int64_t*>realloc(self.data, 8 * room)
        if data == NULL:
            raise MemoryError
        self.data, self.room = data, room
        return 0

    cdef int add(self, int64_t number) except -1:
        if self.count == self.room:
            self.reserve(8)
        self.data[self.count] = number
        self.count += 1
        return 0

    cdef object view(self):
        """It must not grow after this."""
        self.reserve(0 if self.room else 1)
        return memoryview(self).cast("q")

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.data, 8 * self.count, False, flags)
        self.is_lent = True


cdef bytes stream_part(pages, uint64_t first_page, uint64_t payload, uint64_t start, uint64_t stop):
    """A copy of some bytes of a stream, from the pages that hold them."""
    cdef bytes part = PyBytes_FromStringAndSize(NULL, stop - start)
    cdef uint64_t at = start, size
    cdef View page
    while at < stop:
        page = view_of(pages[first_page + at // payload])
        size = min(stop - at, payload - at % payload)
        memcpy(PyBytes_AS_STRING(part) + at - start, page.data + at % payload, size)
        at += size
    return part


cdef Block parsed(View view, size_t most) except *:
    """A block with more than `most` entries is damaged."""
    cdef Block block
    if view.size < HEADER_BYTES:
        raise MalformedData("a block is cut short")
    block.count, block.form = load32(view.data), view.data[4]
    if not 0 < block.count <= most or block.form > PACKED_TEXTS:
        raise MalformedData("a block has a malformed header")
    cdef size_t at = open_cells(view, HEADER_BYTES, block.count, &block.first)
    at = open_cells(view, at, block.count, &block.second)
    block.stored.data, block.stored.size = view.data + at, load32(view.data + 5)
    if at + block.stored.size + SPARE_BYTES > view.size:
        raise MalformedData("a block is cut short")
    return block


cdef size_t open_cells(View view, size_t at, size_t count, Cells* cells) except 0:
    if at + CELLS_HEADER_BYTES > view.size or WORD_BITS < view.data[at] != 64:
        raise MalformedData("a block has malformed numbers")
    cells.width, cells.data = view.data[at], view.data + at + CELLS_HEADER_BYTES
    cells.least, cells.step = load64(view.data + at + 1), load64(view.data + at + 9)
    cells.mask = ~<uint64_t>0 if cells.width == 64 else low_bits(cells.width)
    return at + CELLS_HEADER_BYTES + (count * cells.width + 7) // 8


cdef bytes texts_of(const Block* block):
    """A block's texts, joined. Its lengths are seen to add up to them."""
    cdef uint64_t size = 0, together = 0, length
    cdef size_t at
    for at in range(block.count if block.second.width else 1):
        length = cell(&block.second, at)
        size, together = size + length, together | length
    size *= 1 if block.second.width else block.count
    texts = (<const char*>block.stored.data)[: block.stored.size]
    if block.form == PACKED_TEXTS and size <= MOST_EXPANSION * block.stored.size:
        texts = decompressed(texts, size)
    if block.form == NUMBERS or together >> 32 or <uint64_t>len(texts) != size:
        raise MalformedData("a block's texts do not fit their lengths")
    return texts


cdef bytes packed(
    const int64_t* first, const int64_t* second, size_t count, bytes texts, bint compresses=True
):
    """`texts` is None for a block of numbers."""
    cdef unsigned form = NUMBERS if texts is None else TEXTS
    cdef bytes stored = texts or b""
    compresses &= <size_t>len(stored) >= LEAST_PACKED
    if compresses and len(smaller := compressed(stored)) < len(stored):
        form, stored = PACKED_TEXTS, smaller
    cdef size_t size = HEADER_BYTES + 2 * (CELLS_HEADER_BYTES + 8 * count) + SPARE_BYTES
    cdef bytes head = bytes(size)
    cdef uint8_t* data = <uint8_t*>PyBytes_AS_STRING(head)
    store32(data, count)
    data[4] = form
    store32(data + 5, len(stored))
    cdef size_t at = HEADER_BYTES
    at += pack_cells(first, count, data + at, size - at)
    at += pack_cells(second, count, data + at, size - at)
    return b"".join((head[:at], stored, bytes(SPARE_BYTES)))


cdef size_t pack_cells(const int64_t* numbers, size_t count, uint8_t* data, size_t size) noexcept:
    cdef int64_t least = numbers[0], greatest = numbers[0]
    cdef uint64_t step = 0, rest, offset
    cdef size_t at
    for at in range(count):
        least, greatest = min(least, numbers[at]), max(greatest, numbers[at])
    for at in range(count):  # Euclid's algorithm
        rest = <uint64_t>numbers[at] - <uint64_t>least
        while rest:
            step, rest = rest, step % rest
        if step == 1:
            break
    step = step or 1
    cdef unsigned width = bit_length((<uint64_t>greatest - <uint64_t>least) // step)
    width = 64 if width > WORD_BITS else width
    data[0] = width
    store64(data + 1, least)
    store64(data + 9, step)
    cdef BitWriter writer = bit_writer(data + CELLS_HEADER_BYTES, size - CELLS_HEADER_BYTES)
    for at in range(count if width else 0):
        offset = <uint64_t>numbers[at] - <uint64_t>least
        offset = offset if step == 1 else offset // step
        if width == 64:
            store64(writer.data + 8 * at, offset)
        else:
            write_bits(&writer, offset, width)
    return CELLS_HEADER_BYTES + (count * width + 7) // 8


cdef str decoded(const char* data, size_t size):
    try:
        return PyUnicode_DecodeUTF8(data, size, "surrogatepass")
    except UnicodeDecodeError:
        raise MalformedData("a block has a text that is not UTF-8") from None


cdef bytes encoded(text):
    return PyUnicode_AsEncodedString(text, NULL, "surrogatepass")


def renumber(int64_t[::1] codes not None):
    """Number the distinct codes as they first occur, in place. Return them in that order."""
    cdef Numbers distinct = Numbers(), slots = Numbers()  # a slot has a number plus 1, or 0
    cdef size_t at, number
    cdef int64_t* slot
    for at in range(<size_t>codes.shape[0]):
        if 4 * distinct.count >= slots.count:
            slots.reserve(3 * slots.count or 64)
            slots.count = 4 * slots.count or 64
            memset(slots.data, 0, 8 * slots.count)
            for number in range(distinct.count):
                slot_of(distinct.data[number], slots, distinct)[0] = number + 1
        slot = slot_of(codes[at], slots, distinct)
        if not slot[0]:
            distinct.add(codes[at])
            slot[0] = distinct.count
        codes[at] = slot[0] - 1
    return distinct.view().tolist()


cdef inline int64_t* slot_of(int64_t code, Numbers slots, Numbers distinct) noexcept:
    cdef size_t at = <uint64_t>code * 0x9E3779B97F4A7C15ull >> (64 - trailing_zeros(slots.count))
    while slots.data[at] and distinct.data[slots.data[at] - 1] != code:
        at = at + 1 & (slots.count - 1)
    return slots.data + at
