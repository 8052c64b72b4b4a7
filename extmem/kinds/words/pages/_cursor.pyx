"""Decode the text, from any word or position, in the pages at hand."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from extmem.kinds.words._format cimport (
    BLOCK_WORDS, CAPITALIZED, CODE_BITS, IN_CAPITALS, SPACED,
)
from extmem.kinds.words.pages._vocabulary cimport PEEK_BITS, Vocabulary, number_at
from extmem.structures._bits cimport View, load32, load64, view_of, swap_bytes
from extmem.structures.tables._table cimport last_number_at_most

from array import array


cdef struct Token:
    uint64_t string  # its number in the vocabulary
    View spelling
    uint64_t position
    unsigned case
    bint is_word


cdef inline uint32_t page_of(const uint32_t[::1] firsts, uint32_t key) noexcept:
    return last_number_at_most(&firsts[0], firsts.shape[0] - 1, key)


cdef inline uint32_t advanced(
    const uint32_t[::1] terms, uint32_t[::1] borders, uint32_t matched, uint32_t term
) noexcept:
    while matched and terms[matched] != term:
        matched = borders[matched]
    return matched + (terms[matched] == term)


@cython.final
cdef class Cursor:
    """`pages` must have every page that it is sent through."""

    cdef Vocabulary vocabulary
    cdef const uint32_t[::1] first_words
    cdef const uint32_t[::1] first_positions
    cdef dict pages
    cdef View page
    cdef uint32_t number, blocks
    cdef uint64_t bit, position
    cdef uint64_t word, page_end  # the next word's number, and the next page's first
    cdef uint64_t word_strings  # the vocabulary's others are separators
    cdef bint spaced

    def __cinit__(self, Vocabulary vocabulary not None, first_words, first_positions, dict pages):
        self.vocabulary, self.pages = vocabulary, pages
        self.word_strings = vocabulary.term_count + vocabulary.irregular_terms.count
        self.first_words, self.first_positions = first_words, first_positions

    def look(self, const uint32_t[::1] words, Py_ssize_t count):
        """The terms of `count` words from each of these on, with 0 past the text's end."""
        terms = array("I", bytes(4 * count * words.shape[0]))
        cdef uint32_t[::1] found = terms
        cdef Py_ssize_t at, step
        for at in range(words.shape[0]):
            self.seek_word(words[at])
            for step in range(min(count, self.words_left())):
                found[count * at + step] = self.term_of(self.next_word())
        return terms

    def extents(self, const uint32_t[::1] words, Py_ssize_t count):
        """Where `count` words from each of these on lie, each as position << 32 | length."""
        result = PyBytes_FromStringAndSize(NULL, 8 * words.shape[0])
        cdef int64_t* found = <int64_t*>PyBytes_AS_STRING(result)
        cdef Py_ssize_t at
        cdef uint64_t start
        for at in range(words.shape[0]):
            self.seek_word(words[at])
            if count > self.words_left():
                raise self.vocabulary.damaged()
            start = self.next_word().position
            if count > 1:
                self.seek_word(words[at] + count - 1)
                self.next_word()
            found[at] = (start << 32) + self.position - start
        return result

    def confirm(self, const uint32_t[::1] words, const uint32_t[::1] exact, last):
        """Those of these words that start the `exact` terms, and then one of the range `last`.

        Knuth, Morris and Pratt's automaton decodes each word once, however the candidates overlap.
        """
        cdef uint32_t[::1] borders = array("I", bytes(4 * exact.shape[0] + 4))
        cdef uint32_t term, low = last.start, high = last.stop, size = exact.shape[0]
        cdef uint32_t end, matched = 0
        cdef Py_ssize_t at = 0
        cdef list found = []
        for end in range(1, size):
            matched = borders[end + 1] = advanced(exact, borders, matched, exact[end])
        matched = 0
        while at < words.shape[0]:
            if self.word < words[at] or not self.blocks:
                self.seek_word(words[at])
                matched = 0
            if self.word - matched > words[at] or self.words_left() <= 0:
                at += 1
                continue
            term = self.term_of(self.next_word())
            if matched == size:
                if low <= term < high and self.word - size - 1 == words[at]:
                    found.append(words[at])
                matched = borders[size]
            matched = advanced(exact, borders, matched, term)
        return found

    def read(self, uint64_t start, uint64_t stop):
        result = PyBytes_FromStringAndSize(NULL, stop - start)
        cdef uint8_t* text = <uint8_t*>PyBytes_AS_STRING(result)
        cdef uint64_t at
        cdef uint32_t block = 0
        cdef uint8_t byte
        cdef Token token
        memset(text, 32, stop - start)
        self.open(page_of(self.first_positions, start))
        while block + 1 < self.blocks and load32(self.page.data + 8 * block + 16) <= start:
            block += 1
        self.enter(block)
        while self.position < stop:
            if self.word == self.page_end and self.first_positions[self.number + 1] >= stop:
                break
            token = self.next_token()
            for at in range(max(token.position, start), min(self.position, stop)):
                byte = token.spelling.data[at - token.position]
                if token.case == IN_CAPITALS or token.case == CAPITALIZED and at == token.position:
                    byte ^= (<uint8_t>(byte - 97) < 26) << 5
                text[at - start] = byte
        return result

    cdef inline int64_t words_left(self) noexcept:
        return self.first_words[self.first_words.shape[0] - 1] - self.word

    cdef int seek_word(self, uint32_t word) except -1:
        if not self.word <= word < min(self.page_end, self.word + BLOCK_WORDS // 2):
            if not self.blocks or not self.first_words[self.number] <= word < self.page_end:
                self.open(page_of(self.first_words, word))
            if not self.first_words[self.number] <= word < self.page_end:
                raise self.vocabulary.damaged()
            self.enter((word - self.first_words[self.number]) // BLOCK_WORDS)
        while self.word < word:
            self.next_token()
        return 0

    cdef int open(self, uint32_t number) except -1:
        page = self.pages.get(self.vocabulary.extent.first_page + number)
        if page is None or number + 1 >= self.first_words.shape[0]:
            raise self.vocabulary.damaged()
        self.page, self.number, self.page_end = view_of(page), number, self.first_words[number + 1]
        self.blocks = load32(self.page.data)
        if not 0 < self.blocks < self.page.size // 8 or self.page_end <= self.first_words[number]:
            raise self.vocabulary.damaged()
        return 0

    cdef int enter(self, uint32_t block) except -1:
        if block >= self.blocks:
            raise self.vocabulary.damaged()
        self.bit = <uint64_t>load32(self.page.data + 8 * block + 4) + 32 + 64 * self.blocks
        self.position, self.spaced = load32(self.page.data + 8 * block + 8), False
        self.word = <uint64_t>self.first_words[self.number] + BLOCK_WORDS * block
        return 0

    cdef inline Token next_token(self) except *:
        if self.word >= self.page_end:
            self.open(self.number + 1)
            self.enter(0)
        if (self.bit >> 3) + 8 > self.page.size:
            raise self.vocabulary.damaged()
        cdef uint64_t code = swap_bytes(load64(self.page.data + (self.bit >> 3)))
        code = code << (self.bit & 7) >> (64 - CODE_BITS)
        cdef unsigned length = self.vocabulary.shortest[code >> (CODE_BITS - PEEK_BITS)]
        while code >= self.vocabulary.limits[length]:
            length += 1
            if length > CODE_BITS:
                raise self.vocabulary.damaged()
        cdef uint64_t entry = number_at(
            self.vocabulary.tokens,
            self.vocabulary.first_tokens[length]
            + ((code - self.vocabulary.limits[length - 1]) >> (CODE_BITS - length)),
        )
        cdef Token token
        token.string, token.case = entry >> 3, entry & 3
        token.spelling = self.vocabulary.string(token.string)
        token.is_word = token.string < self.word_strings
        token.position = self.position + (self.spaced & (entry & SPACED != 0))
        self.position, self.spaced = token.position + token.spelling.size, entry & SPACED != 0
        self.bit += length
        self.word += token.is_word
        return token

    cdef inline Token next_word(self) except *:
        cdef Token token = self.next_token()
        while not token.is_word:
            token = self.next_token()
        return token

    cdef inline uint32_t term_of(self, Token token) noexcept:
        if token.string < self.vocabulary.term_count:
            return token.string
        return number_at(self.vocabulary.irregular_terms, token.string - self.vocabulary.term_count)
