"""A stable most-significant-digit radix sort of byte strings, on cached seven-byte keys."""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from extmem.structures._bits cimport bit_length, load64

cdef enum:
    FEW = 24  # an insertion sort beats counting up to here
    MOST_DIGIT_BITS = 11


cdef struct Task:
    uint32_t start
    uint32_t stop
    uint32_t depth  # the items agree on this many bytes, and their keys start there


cdef struct Sorter:
    const uint8_t* data
    Item* items
    Item* spare
    Task* tasks
    size_t pending


cdef int sort_strings(const uint8_t* data, Item* items, size_t count) except -1 nogil:
    """Sort items by their strings, each of which has 8 readable bytes after it."""
    cdef Sorter sorter
    cdef Task task
    sorter.data, sorter.items, sorter.pending = data, items, 0
    sorter.spare = <Item*>malloc((count + 1) * sizeof(Item))
    sorter.tasks = <Task*>malloc((count // 2 + 1) * sizeof(Task))  # each has two items or more
    if sorter.spare == NULL or sorter.tasks == NULL:
        free(sorter.spare)
        free(sorter.tasks)
        with gil:
            raise MemoryError
    load_keys(&sorter, 0, count, 0)
    while sorter.pending:
        sorter.pending -= 1
        task = sorter.tasks[sorter.pending]
        if task.stop - task.start <= FEW:
            sort_few(&sorter, task)
        else:
            split(&sorter, task)
    free(sorter.spare)
    free(sorter.tasks)
    return 0


cdef inline void add_task(Sorter* sorter, size_t start, size_t stop, size_t depth) noexcept nogil:
    """It writes even when there is nothing to sort, which saves an unpredictable branch."""
    cdef Task* task = &sorter.tasks[sorter.pending]
    task.start, task.stop, task.depth = start, stop, depth
    sorter.pending += stop - start > 1


cdef inline void load_keys(Sorter* sorter, size_t start, size_t stop, size_t depth) noexcept nogil:
    cdef Item* item
    cdef size_t at
    for at in range(start, stop):
        item = &sorter.items[at]
        item.key = sort_key(sorter.data + item.offset + depth, item.length - depth)
    add_task(sorter, start, stop, depth)


cdef inline void sort_ties(Sorter* sorter, size_t start, size_t stop, size_t depth) noexcept nogil:
    cdef Item* item = &sorter.items[start]
    cdef size_t at
    if item.key & 255 == GOES_ON:
        load_keys(sorter, start, stop, depth + 7)
    elif item.key & 255 > GOES_ON:  # equal closed strings
        for at in range(stop - start):
            item[at].key = load64(sorter.data + item[at].offset + item[at].length - CLOSED) << 8
        add_task(sorter, start, stop, depth)


cdef inline void sort_few(Sorter* sorter, Task task) noexcept nogil:
    cdef Item* items = sorter.items
    cdef Item item
    cdef size_t at, place, start = task.start
    for at in range(start + 1, task.stop):
        item, place = items[at], at
        while place > start and items[place - 1].key > item.key:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item
    for at in range(start + 1, <size_t>task.stop + 1):
        if at == task.stop or items[at].key != items[start].key:
            if at - start > 1:
                sort_ties(sorter, start, at, task.depth)
            start = at


cdef void split(Sorter* sorter, Task task) noexcept nogil:
    """Distribute by the highest bits in which the keys differ."""
    cdef Item* items = sorter.items + task.start
    cdef size_t at, digit, count = task.stop - task.start
    cdef uint64_t differing = 0
    for at in range(count):
        differing |= items[at].key ^ items[0].key
    if differing == 0:
        sort_ties(sorter, task.start, task.stop, task.depth)
        return
    cdef unsigned bits = min(bit_length(count) + 1, <unsigned>MOST_DIGIT_BITS)
    bits = min(bits, bit_length(differing))
    cdef unsigned shift = bit_length(differing) - bits
    cdef size_t mask = (<size_t>1 << bits) - 1
    cdef uint32_t[1 << MOST_DIGIT_BITS] places
    cdef uint32_t size, place = 0
    memset(places, 0, sizeof(uint32_t) << bits)
    for at in range(count):
        places[items[at].key >> shift & mask] += 1
    for digit in range(mask + 1):
        size, places[digit] = places[digit], place
        add_task(sorter, task.start + place, task.start + place + size, task.depth)
        place += size
    for at in range(count):
        digit = items[at].key >> shift & mask
        sorter.spare[places[digit]] = items[at]
        places[digit] += 1
    memcpy(items, sorter.spare, count * sizeof(Item))


def sorted_strings(list strings):
    cdef bytes data = b"".join(strings) + bytes(8)
    cdef size_t at, offset = 0, count = len(strings)
    cdef Item* items = <Item*>malloc((count + 1) * sizeof(Item))
    if items == NULL:
        raise MemoryError
    try:
        for at in range(count):
            items[at].offset, items[at].length = offset, len(strings[at])
            offset += items[at].length
        sort_strings(data, items, count)
        return [data[items[at].offset : items[at].offset + items[at].length] for at in range(count)]
    finally:
        free(items)
