"""The resident vocabulary: the terms in order with their codes, and each token's spelling."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.words._code_writer cimport CodeWriter, write_code
from extmem.kinds.words._format cimport CODE_BITS, CODE_SAMPLING, KEY_BYTES, SPACED
from extmem.structures._bits cimport SPARE_BYTES, WORD_BITS, View, common_prefix, view_of

from extmem_storage.errors import MalformedData

from array import array

SAMPLING, SPACED_FLAG = CODE_SAMPLING, SPACED
LONGEST_CODE, LONGEST_KEY = CODE_BITS, 8 * KEY_BYTES - 1


@cython.final
cdef class Vocabulary:
    def __cinit__(self, sections, facts, extent):
        self.sections, self.extent, self.strings = sections, extent, view_of(sections["strings"])
        self.string_starts = numbers_of(sections, facts, "string_starts")
        self.irregular_terms = numbers_of(sections, facts, "irregular_terms")
        self.tokens = numbers_of(sections, facts, "tokens")
        self.term_lengths = sections["term_lengths"]
        self.term_codes = sections.cast("term_codes", "Q")
        self.term_count = self.term_lengths.shape[0]
        if self.term_codes.shape[0] != (self.term_count + CODE_SAMPLING - 1) // CODE_SAMPLING:
            raise self.damaged()
        counts, limit, tokens = sections.cast("code_lengths", "I"), 0, 0
        if len(counts) <= CODE_BITS:
            raise self.damaged()
        for length in range(1, CODE_BITS + 1):
            self.first_tokens[length] = tokens
            limit, tokens = limit + (counts[length] << CODE_BITS - length), tokens + counts[length]
            if limit > <uint64_t>1 << CODE_BITS:
                raise self.damaged()
            self.limits[length] = limit
        if tokens != self.tokens.count:
            raise self.damaged()
        cdef uint64_t peeked, code, shortest = 1
        for peeked in range(<uint64_t>1 << PEEK_BITS):
            code = peeked << (CODE_BITS - PEEK_BITS)
            while shortest < CODE_BITS and self.limits[shortest] <= code:
                shortest += 1
            self.shortest[peeked] = shortest

    cpdef bytes term(self, uint32_t number):
        cdef View string = self.string(number)
        return string.data[: string.size]

    def numbers(self, tuple terms):
        """Those of these terms, or None if one is not in the vocabulary."""
        found = array("I")
        cdef uint32_t number
        for term in terms:
            number = self.first_from(term)
            if number == self.term_count or self.term(number) != term:
                return None
            found.append(number)
        return found

    cpdef uint32_t first_from(self, bytes wanted) except? 0:
        """The number of the first term that is not less than these bytes."""
        cdef View string, key = view_of(wanted)
        cdef uint32_t middle, low = 0, high = self.term_count
        cdef size_t shared
        while low < high:
            middle = low + (high - low) // 2
            string = self.string(middle)
            shared = common_prefix(string.data, key.data, min(string.size, key.size))
            if shared < key.size and (
                shared == string.size or string.data[shared] < key.data[shared]
            ):
                low = middle + 1
            else:
                high = middle
        return low

    def code(self, uint32_t number):
        """A term's Hu-Tucker code and its length."""
        cdef uint64_t code = self.padded_code(number)
        return code >> (64 - (code & 0xFF)), code & 0xFF

    def key(self, const uint32_t[::1] numbers):
        """These terms' codes, as a trie takes a key."""
        data = bytes(CODE_BITS // 8 * numbers.shape[0] + SPARE_BYTES)
        cdef CodeWriter writer = CodeWriter(<uint8_t*>PyBytes_AS_STRING(data), 0, 0)
        cdef Py_ssize_t at
        for at in range(numbers.shape[0]):
            write_code(&writer, self.padded_code(numbers[at]))
        return data, 0, writer.bits

    cdef uint64_t padded_code(self, uint32_t number) except 0:
        if number >= self.term_count:
            raise self.damaged()
        cdef uint64_t start = self.term_codes[number // CODE_SAMPLING]
        cdef uint32_t at
        for at in range(number - number % CODE_SAMPLING, number + 1):
            if not 0 < self.term_lengths[at] <= CODE_BITS or start >> CODE_BITS:
                raise self.damaged()
            if at < number:
                start += <uint64_t>1 << (CODE_BITS - self.term_lengths[at])
        return start << 8 | self.term_lengths[number]

    cdef View string(self, uint64_t number) except *:
        if number + 1 >= self.string_starts.count:
            raise self.damaged()
        cdef uint64_t start = number_at(self.string_starts, number)
        cdef uint64_t stop = number_at(self.string_starts, number + 1)
        if not start <= stop <= self.strings.size:
            raise self.damaged()
        cdef View string
        string.data, string.size = self.strings.data + start, stop - start
        return string

    cdef object damaged(self):
        return self.extent.damaged("does not fit its vocabulary")


cdef Numbers numbers_of(sections, facts, name) except *:
    cdef View data = view_of(sections[name])
    count, width = facts.numbers(name, 2)
    if not 0 < width <= WORD_BITS or not 0 <= count * width // 8 <= <long>data.size - SPARE_BYTES:
        raise MalformedData(f"the section {name} has the wrong size")
    cdef Numbers numbers
    numbers.data, numbers.count, numbers.width = data, count, width
    return numbers
