"""Remember which parts of the LZTrie's pages a locate has to search, and which it has searched."""

cimport cython
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free

from extmem.kinds.lz78.pages._lztrie cimport LZTrie
from extmem.structures._bits cimport View, bit_length, load64, trailing_zeros, view_of

from extmem_storage.errors import MalformedData


def bytes_a_page(LZTrie trie not None):
    return 8 + sizeof(Marked) * (trie.page_parts + 63 >> 6)


@cython.final
cdef class Marks:
    """It is a hash table by page, with room for all of `page_ids` or for `most` of them."""

    def __cinit__(self, LZTrie trie not None, page_ids, uint64_t most):
        self.first_page, self.page_count = page_ids.start, len(page_ids)
        self.page_parts, self.page_words = trie.page_parts, trie.page_parts + 63 >> 6
        self.first_part = (self.first_page - trie.first_page) * self.page_parts
        self.mask = (<uint64_t>1 << bit_length(min(self.page_count, 2 * most))) - 1
        self.slots = <uint64_t*>calloc(self.mask + 1, bytes_a_page(trie))
        self.fresh = <uint64_t*>calloc((self.page_count >> 6) + 1, 8)
        if self.slots == NULL or self.fresh == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.slots)
        free(self.fresh)

    def add(self, bytes parts not None):
        """Mark those of these parts, each a u64, that lie in its pages and are not done."""
        cdef View view = view_of(parts)
        cdef uint64_t at, part, page, bit
        cdef Marked* marked
        for at in range(view.size // 8):
            part = load64(view.data + 8 * at) - self.first_part
            page, part = part // self.page_parts, part % self.page_parts
            if page < self.page_count:
                marked = self.of(self.first_page + page) + (part >> 6)
                bit = <uint64_t>1 << (part & 63) & (marked.waiting | ~marked.again)
                marked.again |= marked.waiting & bit
                marked.waiting |= bit
                self.fresh[page >> 6] |= <uint64_t>(bit != 0) << (page & 63)

    def take_fresh(self):
        """The pages, ascending, in which a part has been marked since the last call."""
        cdef uint64_t at
        page_ids = []
        for at in range((self.page_count >> 6) + 1):
            while self.fresh[at]:
                page_ids.append(self.first_page + 64 * at + trailing_zeros(self.fresh[at]))
                self.fresh[at] &= self.fresh[at] - 1
        return page_ids

    cdef Marked* of(self, uint64_t page_id) except NULL:
        cdef uint64_t step
        cdef uint64_t* slot
        for step in range(self.mask + 1):
            slot = self.slots + (page_id + step & self.mask) * (1 + 2 * self.page_words)
            if slot[0] == page_id or not slot[0]:
                slot[0] = page_id
                return <Marked*>(slot + 1)
        raise MalformedData("the RevTrie's pages overlap")
