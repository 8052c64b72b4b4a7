"""The lexicon of a text that a tokenizer has split.

An entry is an id with the very bytes that it came from, so the text comes back exactly, even if the
tokenizer has changed it. To the rest of the structure, those are irregular spellings of one term.
Bytes that belong to no token are a separator.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memmove, memset

from extmem.kinds.tokens._terms cimport TERM_BYTES, write_term
from extmem.kinds.words._format cimport AS_IT_IS
from extmem.kinds.words.stages._lexicon cimport Lexicon
from extmem.structures.words._tokens cimport END, IDEOGRAPH, SEPARATOR

from extmem.kinds.words.stages._lexicon import IRREGULAR
from extmem_storage.scratch import zeroed


@cython.final
cdef class TokenLexicon(Lexicon):
    """Until `fold`, each spelling comes after its term, or after as many zeros if it has none."""

    def add_tokens(
        self, bytes text, size_t gap, const uint32_t[::1] ends, const uint32_t[::1] ids,
        const uint32_t[::1] extents,
    ):
        """The entries, and where the last one stops. A separator waits for what follows it.

        The text before `gap` has had its entries.
        """
        entries = PyBytes_FromStringAndSize(NULL, 8 * (ids.shape[0] + ends.shape[0]))
        cdef uint32_t* entry = <uint32_t*>PyBytes_AS_STRING(entries)
        cdef uint8_t[::1] key = zeroed(len(text) + TERM_BYTES + 8)
        cdef const uint8_t* data = text
        cdef size_t start, stop, count = 0
        cdef Py_ssize_t token = 0, document = 0
        cdef bint is_end
        with nogil:
            while token < ids.shape[0] or document < ends.shape[0]:
                is_end = document < ends.shape[0] and (
                    token == ids.shape[0] or ends[document] <= extents[2 * token]
                )
                start = ends[document] if is_end else extents[2 * token]
                if gap < start:
                    memset(&key[0], 0, TERM_BYTES)
                    entry[count] = self.entry_of(&key[0], data + gap, start - gap, SEPARATOR)
                    count += 1
                if is_end:
                    entry[count], gap, document = self.id_of(data, 0, END), start + 1, document + 1
                else:  # like an ideograph, it has no space that goes without saying
                    stop = extents[2 * token + 1]
                    write_term(&key[0], ids[token])
                    entry[count] = self.entry_of(&key[0], data + start, stop - start, IDEOGRAPH)
                    gap, token = stop, token + 1
                count += 1
        self.words += ids.shape[0] + ends.shape[0]
        return entries[: 4 * count], gap

    cdef inline uint32_t entry_of(
        self, uint8_t* key, const uint8_t* spelling, size_t length, uint8_t kind
    ) except? 0 nogil:
        memcpy(key + TERM_BYTES, spelling, length)
        return self.id_of(key, TERM_BYTES + length, kind)

    def fold(self, uint8_t[::1] cases):
        """Part the terms from the spellings."""
        cdef uint32_t[::1] starts = zeroed(4 * self.count + 4).cast("I")
        cdef size_t entry, stop, start = 1
        terms = bytearray(1)
        self.slots, cases[:], starts[1] = None, IRREGULAR, 1
        cases[0] = AS_IT_IS
        for entry in range(1, self.count):
            stop = self.offsets[entry + 1]
            if self.kinds[entry] != SEPARATOR:
                terms += (<char*>&self.spellings[start])[:TERM_BYTES]
            starts[entry + 1], start = len(terms), start + TERM_BYTES
            memmove(&self.spellings[self.offsets[entry]], &self.spellings[start], stop - start)
            self.offsets[entry + 1], start = self.offsets[entry] + stop - start, stop
        terms += bytes(8)
        return terms, starts
