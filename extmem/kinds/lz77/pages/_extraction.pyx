"""Spell out text from a parse or a grammar, without recursion and without I/O.

What is left to spell is filed under the page that it needs. Copies and rules point to earlier rows,
so working from the last page to the first visits each about once.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from extmem.structures.tables._table cimport (
    Column, Layout, cell, last_at_most, last_number_at_most,
)

from array import array

cdef enum:
    BYTES = 256  # a grammar's symbols below this are bytes, and the others its rules


cdef struct Task:
    uint32_t position  # in the text, or in what the rule spells
    uint32_t length
    uint32_t target  # in the result
    uint32_t rule
    uint32_t following  # in its list, counted from 1


cdef class Extraction:
    """It spells `spans`, pairs of a start and a stop, one after another into `text`."""

    cdef readonly bytes text
    cdef uint8_t* result
    cdef Layout table
    cdef Column[3] columns  # of the page that is being worked on
    cdef uint32_t first_text_page  # pages from here on are found by position
    cdef uint32_t* lists
    cdef Task* tasks
    cdef uint32_t capacity, used, unused
    cdef int64_t highest  # no page above it has a task that can be done

    def __init__(self, Layout table not None, uint32_t first_text_page, spans):
        self.table, self.first_text_page = table, first_text_page
        self.text = bytes(sum(stop - start for start, stop in spans))
        self.result = <uint8_t*>PyBytes_AS_STRING(self.text)
        self.lists = <uint32_t*>calloc(table.page_count + 1, sizeof(uint32_t))
        if self.lists == NULL:
            raise MemoryError
        if first_text_page >= table.page_count:
            raise self.damaged()
        cdef uint32_t target = 0
        for start, stop in spans:
            self.file_text(start, stop - start, target)
            target += stop - start

    def __dealloc__(self):
        free(self.lists)
        free(self.tasks)

    def advance(self, dict pages, Py_ssize_t most):
        """Do all that these pages allow, and return the ids of up to `most` that it needs next."""
        cdef uint32_t number, at
        cdef Task task
        self.highest = self.table.page_count - 1
        while self.highest >= 0:
            number = self.highest
            page = pages.get(self.table.first_page + number) if self.lists[number] else None
            if page is None:
                self.highest -= 1
                continue
            for at in range(3):
                self.columns[at] = self.table.column(page, number, at)
            while self.lists[number]:
                at = self.lists[number]
                task = self.tasks[at - 1]
                self.lists[number] = task.following
                self.tasks[at - 1].following, self.unused = self.unused, at
                self.spell(task, number)
        cdef list wanted = []
        for number in reversed(range(self.table.page_count)):
            if self.lists[number] and len(wanted) < most:
                wanted.append(self.table.first_page + number)
        return wanted

    cdef int spell(self, Task task, uint32_t number) except -1:
        raise NotImplementedError

    @cython.final
    cdef inline int file_text(self, uint32_t position, uint32_t length, uint32_t target) except -1:
        cdef uint32_t first = self.first_text_page, count = self.table.page_count
        if not length:
            return 0
        if <uint64_t>position + length > self.table.first_keys[count]:
            raise self.damaged()
        return self.file(
            first + last_number_at_most(&self.table.first_keys[first], count - first, position),
            Task(position, length, target, 0, 0),
        )

    @cython.final
    cdef inline int file(self, uint32_t number, Task task) except -1:
        cdef uint32_t at = self.unused
        if at:
            self.unused = self.tasks[at - 1].following
        else:
            if self.used == self.capacity:
                self.grow()
            self.used += 1
            at = self.used
        task.following, self.lists[number] = self.lists[number], at
        self.tasks[at - 1] = task
        self.highest = max(self.highest, number)
        return 0

    @cython.final
    cdef int grow(self) except -1:
        cdef void* grown = realloc(self.tasks, (2 * <size_t>self.capacity + 256) * sizeof(Task))
        if grown == NULL:
            raise MemoryError
        self.tasks, self.capacity = <Task*>grown, 2 * self.capacity + 256
        return 0

    @cython.final
    cdef inline uint32_t end_of(self, uint32_t row, uint32_t number, uint32_t position) except 0:
        """Where a row of a page that is found by position ends, which must be after this one."""
        cdef uint32_t end = self.table.first_keys[number + 1]
        if row + 1 < self.columns[0].rows:
            end = cell(self.columns[0], row + 1)
        if not position < end <= self.table.first_keys[self.table.page_count]:
            raise self.damaged()
        return end

    @cython.final
    cdef object damaged(self):
        return self.table.extent.damaged("does not spell a text")


@cython.final
cdef class FromPhrases(Extraction):
    """A row is a phrase's start, its source and its literal.

    What a single span copies from itself is filled in at the end, from the result. So a long read
    follows each chain of copies only as far back as its own start.
    """

    cdef int64_t origin  # of a single span
    cdef object repeats  # for each: its place in the result, its source's, and its length

    def __init__(self, table, first_text_page, spans):
        self.origin, self.repeats = spans[0][0] if len(spans) == 1 else UINT32_MAX, array("I")
        super().__init__(table, first_text_page, spans)

    def advance(self, dict pages, Py_ssize_t most):
        wanted = Extraction.advance(self, pages, most)
        cdef const uint32_t[::1] repeats = self.repeats
        cdef Py_ssize_t at
        for at in range(0, 0 if wanted else repeats.shape[0], 3):
            memcpy(self.result + repeats[at], self.result + repeats[at + 1], repeats[at + 2])
        return wanted

    cdef inline int copy(self, uint32_t source, uint32_t length, uint32_t target) except -1:
        cdef uint32_t outside = min(max(self.origin - source, 0), length)
        if outside < length:
            inside = source + outside - self.origin
            if inside + length - outside > target + outside:
                raise self.damaged()
            self.repeats.extend((target + outside, inside, length - outside))
        return self.file_text(source, outside, target)

    cdef int spell(self, Task task, uint32_t number) except -1:
        cdef uint32_t row = last_at_most(self.columns[0], task.position)
        cdef uint32_t end, source, copied, start = cell(self.columns[0], row)
        while task.length and row < self.columns[0].rows:
            end, source = self.end_of(row, number, task.position), cell(self.columns[1], row)
            if start > task.position or <uint64_t>source + (end - 1 - start) > start:
                raise self.damaged()
            copied = min(end - 1 - task.position, task.length)
            self.copy(source + (task.position - start), copied, task.target)
            if copied == task.length:
                return 0
            self.result[task.target + copied] = cell(self.columns[2], row)
            task = Task(end, task.length - copied - 1, task.target + copied + 1, 0, 0)
            row, start = row + 1, end
        return self.file_text(task.position, task.length, task.target)


@cython.final
cdef class FromGrammar(Extraction):
    """A rule's row is the length that its left symbol spells, and its two symbols.

    The pages after the rules' have the symbols that spell the text, each after its start.
    """

    cdef int spell(self, Task task, uint32_t number) except -1:
        if number >= self.first_text_page:
            return self.spell_text(task, number)
        cdef uint32_t row = task.rule - self.table.first_rows[number]
        if row >= self.columns[0].rows:
            raise self.damaged()
        cdef uint32_t middle = cell(self.columns[0], row), left = 0
        if task.position < middle:
            left = min(middle - task.position, task.length)
            self.file_symbol(cell(self.columns[1], row), task, left)
        task.position, task.target = task.position + left - middle, task.target + left
        return self.file_symbol(cell(self.columns[2], row), task, task.length - left)

    cdef int spell_text(self, Task task, uint32_t number) except -1:
        cdef uint32_t length, row = last_at_most(self.columns[0], task.position)
        cdef Task inside
        while task.length and row < self.columns[0].rows:
            length = min(self.end_of(row, number, task.position) - task.position, task.length)
            inside = Task(task.position - cell(self.columns[0], row), 0, task.target, UINT32_MAX, 0)
            self.file_symbol(cell(self.columns[1], row), inside, length)
            task = Task(task.position + length, task.length - length, task.target + length, 0, 0)
            row += 1
        return self.file_text(task.position, task.length, task.target)

    cdef inline int file_symbol(self, uint32_t symbol, Task task, uint32_t length) except -1:
        """`task.rule` is the symbol's parent."""
        cdef uint32_t page
        if length and symbol < BYTES:
            self.result[task.target] = symbol
        elif length:
            if symbol - BYTES >= min(task.rule, self.table.first_rows[self.first_text_page]):
                raise self.damaged()
            task.rule, task.length = symbol - BYTES, length
            page = last_number_at_most(&self.table.first_rows[0], self.first_text_page, task.rule)
            self.file(page, task)
        return 0
