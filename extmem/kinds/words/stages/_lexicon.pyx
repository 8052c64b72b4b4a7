"""The distinct tokens of a text with their counts, and then the terms that the words fold to."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from extmem.kinds.words._format cimport AS_IT_IS, CAPITALIZED, IN_CAPITALS
from extmem.structures.words._tokens cimport END, LETTER, SEPARATOR, token_end
from extmem.structures._bits cimport View, common_prefix, load64, view_of
from extmem.structures._string_sort cimport Item, sort_strings
from extmem.structures.tables._table cimport last_number_at_most

from extmem.structures.words.characters import folded
from extmem_storage.scratch import zeroed

IRREGULAR = 3  # the case of a word whose spelling does not follow from its term

cdef enum:
    LONGEST_CHARACTER = 4


cdef inline uint64_t hash_of(const uint8_t* data, size_t length) noexcept nogil:
    """It reads up to seven bytes more."""
    cdef uint64_t value = length
    while length > 8:
        value = (value ^ value >> 32 ^ load64(data)) * <uint64_t>0x9E3779B97F4A7C15
        data, length = data + 8, length - 8
    value ^= value >> 32 ^ load64(data) << (64 - 8 * length)
    value *= <uint64_t>0xBF58476D1CE4E5B9
    return (value ^ value >> 32) * <uint64_t>0x9E3779B97F4A7C15


cdef class Lexicon:
    """Token 0 ends a document. The arrays take memory only as they fill."""

    def __cinit__(self, size_t most_tokens, size_t most_bytes):
        self.spellings, self.kinds = zeroed(most_bytes + 16), zeroed(most_tokens)
        self.offsets = zeroed(4 * most_tokens + 4).cast("I")
        self.counts = zeroed(4 * most_tokens).cast("I")
        self.count, self.offsets[1], self.kinds[0] = 1, 1, END
        self.make_slots(10)

    def add(self, text, const uint32_t[::1] ends):
        """The ids of the tokens, and their bytes: the last few may go on in the next text.

        `text` has eight spare bytes, and documents end at the offsets `ends`.
        """
        cdef View view = view_of(text)
        cdef size_t stop, end, size = view.size - 8, at = 0, count = 0, document = 0
        cdef uint32_t* ids = <uint32_t*>malloc(4 * size + 8)
        cdef uint8_t kind
        if ids == NULL:
            raise MemoryError
        try:
            with nogil:
                while at < size:
                    stop = ends[document] if document < <size_t>ends.shape[0] else size
                    if at == stop:
                        kind, end, document = END, at + 1, document + 1
                    else:
                        end = token_end(view.data, at, stop, &kind)
                        if kind != SEPARATOR:
                            self.longest_word = max(self.longest_word, end - at)
                        if stop == size and end + LONGEST_CHARACTER > size:
                            break
                    if self.holds_space and kind != LETTER:
                        ids[count] = self.id_of(b" \0\0\0\0\0\0\0", 1, SEPARATOR)
                        count += 1
                    self.holds_space = (
                        self.previous_kind == LETTER and end == at + 1 and view.data[at] == 32
                    )
                    if not self.holds_space:
                        ids[count] = self.id_of(view.data + at, end - at, kind)
                        count += 1
                    self.words += kind != SEPARATOR
                    self.previous_kind, at = kind, end
            return PyBytes_FromStringAndSize(<char*>ids, 4 * count), at
        finally:
            free(ids)

    cdef uint32_t id_of(self, const uint8_t* token, size_t length, uint8_t kind) except? 0 nogil:
        """It reads up to seven bytes more."""
        cdef uint32_t* slot
        cdef uint32_t found = 0
        if kind != END:
            slot = slot_of(self, token, length)
            found = slot[0]
            if not found:
                with gil:
                    found = self.insert(slot, token, length, kind)
        self.counts[found] += 1
        return found

    cdef uint32_t insert(
        self, uint32_t* slot, const uint8_t* token, size_t length, uint8_t kind
    ) except 0:
        cdef size_t start = self.offsets[self.count]
        cdef size_t most_tokens = len(self.kinds), most_bytes = len(self.spellings)
        if self.count == most_tokens or start + length + 8 > most_bytes:
            raise OverflowError("the builder was given more than its room")
        memcpy(&self.spellings[start], token, length)
        self.offsets[self.count + 1], self.kinds[self.count] = start + length, kind
        slot[0] = self.count
        self.count += 1
        if self.count >> (self.slot_bits - 1):
            self.make_slots(self.slot_bits + 1)
        return self.count - 1

    cdef int make_slots(self, unsigned bits) except -1:
        cdef size_t token, start
        self.slots = None
        self.slots, self.slot_bits = zeroed(<size_t>4 << bits).cast("I"), bits
        for token in range(1, self.count):
            start = self.offsets[token]
            slot_of(self, &self.spellings[start], self.offsets[token + 1] - start)[0] = token
        return 0

    def fold(self, uint8_t[::1] cases):
        """The terms of all tokens, joined, and their offsets. A separator's is empty."""
        cdef uint32_t[::1] starts = zeroed(4 * self.count + 4).cast("I")
        cdef size_t token
        terms = bytearray()
        self.slots = None
        for token in range(self.count):
            cases[token] = IRREGULAR
            if self.kinds[token] != SEPARATOR:
                word = (<char*>&self.spellings[0])[self.offsets[token] : self.offsets[token + 1]]
                term = folded(word)
                cases[token] = case_of(word, term)
                terms += term
            starts[token + 1] = len(terms)
        terms += bytes(8)
        return terms, starts


cdef inline uint32_t* slot_of(
    Lexicon lexicon, const uint8_t* token, size_t length
) noexcept nogil:
    cdef size_t start, at = hash_of(token, length) >> (64 - lexicon.slot_bits)
    while lexicon.slots[at]:
        start = lexicon.offsets[lexicon.slots[at]]
        if lexicon.offsets[lexicon.slots[at] + 1] - start == length:
            if length <= 8:
                if not (load64(&lexicon.spellings[start]) ^ load64(token)) << (64 - 8 * length):
                    break
            elif common_prefix(&lexicon.spellings[start], token, length) == length:
                break
        at = (at + 1) & (lexicon.slots.shape[0] - 1)
    return &lexicon.slots[at]


cdef int case_of(bytes word, bytes term) except -1:
    if word == term:
        return AS_IT_IS
    if word == term.upper():
        return IN_CAPITALS
    return CAPITALIZED if word == term[:1].upper() + term[1:] else IRREGULAR


def number_terms(
    const uint8_t[::1] terms, const uint32_t[::1] starts, uint32_t[::1] numbers,
    uint32_t[::1] tokens,
):
    """Give each word its term's rank, and each term a token. Return the number of terms."""
    cdef size_t at, token, count = 0, distinct = 0, size = numbers.shape[0]
    cdef Item* items = <Item*>malloc((size + 1) * sizeof(Item))
    if items == NULL:
        raise MemoryError
    try:
        for token in range(size):
            if starts[token + 1] > starts[token]:
                items[count].offset = starts[token]
                items[count].length = starts[token + 1] - starts[token]
                count += 1
        sort_strings(&terms[0], items, count)
        for at in range(count):
            token = last_number_at_most(&starts[0], size, items[at].offset)
            if not at or not are_equal(&terms[0], items[at - 1], items[at]):
                tokens[distinct] = token
                distinct += 1
            numbers[token] = distinct - 1
        return distinct
    finally:
        free(items)


cdef inline bint are_equal(const uint8_t* data, Item a, Item b) noexcept:
    if a.length != b.length:
        return False
    return common_prefix(data + a.offset, data + b.offset, a.length) == a.length


def joined(const uint8_t[::1] data, const uint32_t[::1] starts, const uint32_t[::1] chosen):
    """The chosen strings, one after another."""
    cdef size_t length, size = 0
    cdef Py_ssize_t at
    for at in range(chosen.shape[0]):
        size += starts[chosen[at] + 1] - starts[chosen[at]]
    result = PyBytes_FromStringAndSize(NULL, size)
    cdef char* target = PyBytes_AS_STRING(result)
    for at in range(chosen.shape[0]):
        length = starts[chosen[at] + 1] - starts[chosen[at]]
        memcpy(target, &data[starts[chosen[at]]], length)
        target += length
    return result
