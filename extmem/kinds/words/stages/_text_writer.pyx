"""Write the text's pages, as `_format.pxd` lays them out."""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from extmem.kinds.words._format cimport BLOCK_WORDS
from extmem.structures.words._tokens cimport LETTER, SEPARATOR
from extmem.kinds.words._code_writer cimport CodeWriter, write_code

from array import array


@cython.final
cdef class TextWriter:
    cdef const uint64_t[::1] codes
    cdef const uint32_t[::1] lengths
    cdef const uint8_t[::1] kinds
    cdef object buffer, blocks, first_words, first_positions
    cdef CodeWriter writer
    cdef uint64_t room  # the bits that the page has left
    cdef size_t payload_size
    cdef uint32_t position, words, page_words
    cdef uint32_t separator  # that waits for its word, or 0
    cdef bint spaced

    def __cinit__(self, codes, lengths, kinds, size_t payload_size):
        self.codes, self.lengths, self.kinds = codes, lengths, kinds
        self.payload_size = payload_size
        self.buffer, self.blocks = bytearray(payload_size + 8), array("I")
        self.first_words, self.first_positions = array("I"), array("I")
        self.writer.data = self.buffer

    def add(self, const uint32_t[::1] tokens):
        """Return the pages that these tokens complete."""
        cdef list pages = []
        cdef Py_ssize_t at
        cdef uint32_t token
        cdef uint64_t bits
        for at in range(tokens.shape[0]):
            token = tokens[at]
            if self.kinds[token] == SEPARATOR:
                self.separator, self.spaced = token, False
                continue
            self.position += self.spaced and self.kinds[token] == LETTER
            self.spaced = self.kinds[token] == LETTER
            bits = self.codes[token] & 0xFF
            if self.separator:
                bits += self.codes[self.separator] & 0xFF
            if bits + 64 * (self.page_words % BLOCK_WORDS == 0) > self.room:
                pages += self.finish_page()
                self.first_words.append(self.words)
                self.first_positions.append(self.position)
            if self.page_words % BLOCK_WORDS == 0:
                self.blocks.extend((self.writer.bits, self.position))
                bits += 64
            if self.separator:
                write_code(&self.writer, self.codes[self.separator])
                self.position += self.lengths[self.separator]
            write_code(&self.writer, self.codes[token])
            self.position += self.lengths[token]
            self.room -= bits
            self.separator, self.words, self.page_words = 0, self.words + 1, self.page_words + 1
        return pages

    def finish_page(self):
        """A list of the page, if there is one."""
        pages = []
        if self.page_words:
            header = array("I", [len(self.blocks) // 2]) + self.blocks
            pages.append(header.tobytes() + self.buffer[: (self.writer.bits + 7) // 8])
        self.blocks, self.page_words, self.room = array("I"), 0, 8 * (self.payload_size - 12)
        self.writer.bits = self.writer.pending = 0
        return pages

    def page_starts(self):
        """Each page's first word and then their number; the same for positions."""
        words, positions = array("I", [self.words]), array("I", [self.position])
        return (self.first_words + words + self.first_positions + positions).tobytes()
