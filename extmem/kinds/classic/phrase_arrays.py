"""The phrases of a parse as whole arrays, with the empty phrase first in every order."""

from collections.abc import Iterator

from extmem._util.whole_numpy import np
from extmem.kinds.classic._patricia import fill_nodes
from extmem.kinds.classic.phrases import reversed_order
from extmem.kinds.classic.phrases.parse import Parse
from extmem.kinds.classic.phrases.preorder import Numbering
from extmem.kinds.classic.trie_writer import Trie
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts

_SYMBOL_BITS = 9
_STEP = 1 << 16


class PhraseArrays:
    def __init__(self, parse: Parse, parts: NewParts, buffers: int) -> None:
        self.count = count = parse.phrase_count + 1
        self._parts, self._longest = parts, parse.longest
        self.separator = len(parse.alphabet)  # its label
        self._label_of = np.full(257, self.separator, np.uint16)
        self._label_of[list(parse.alphabet)] = np.arange(len(parse.alphabet))
        self.starts = np.zeros(count + 1, np.int64)  # by id, and then the end
        self.preorders = np.zeros(count, np.uint32)  # by id
        self.ids = np.zeros(count, np.uint32)  # by preorder, as are the next three
        self.sizes = np.full(count, count, np.uint32)
        self.depths, self.labels = np.zeros(count, np.uint32), np.zeros(count, np.uint16)
        self.preorders_of_ranks = np.zeros(count, np.uint32)  # filled by `revtrie`

        splitters = reversed_order.choose_splitters(parse, buffers)
        groups = self._noted(Numbering(parse, parts, buffers).numbered())
        self._reversed = reversed_order.distribute(parse, groups, splitters, parts, buffers)

    def lztrie(self, with_ids: bool) -> Trie:
        starts = np.arange(self.count + 1, dtype=np.uint32)
        values = self.ids if with_ids else self.ids[:0]
        return Trie(self.sizes, self.depths, starts, self.labels, values)

    def revtrie(self) -> Trie:
        lengths, shared = np.zeros((2, self.count), np.uint32)
        symbols, symbols_before = np.zeros((2, self.count), np.uint8)
        done, last = 1, b""
        for batch, records in reversed_order.sorted_batches(self._reversed, self._parts.workers):
            if not batch:
                continue
            offsets, sizes, common, _, preorders, _, _ = np.asarray(batch).reshape(-1, 7).T
            text, part = np.asarray(records), slice(done, done + len(offsets))
            first = bytes(records[offsets[0] : offsets[0] + sizes[0]])
            common[0] = _common_length(last, first)
            lengths[part] = sizes
            shared[part] = common
            self.preorders_of_ranks[part] = preorders + 1
            symbols[part] = self._label_of[text[offsets + common]]
            symbols_before[done] = self._label_of[(last + b"\0")[common[0]]]
            symbols_before[part][1:] = self._label_of[text[offsets[:-1] + common[1:]]]
            done, last = part.stop, bytes(records[offsets[-1] : offsets[-1] + sizes[-1]])
        self._reversed.file.close()

        # There are at most two nodes a phrase. Memory that no node needs is never touched.
        most = 2 * self.count
        sizes, depths, starts = (np.empty(most + extra, np.uint32) for extra in (0, 0, 1))
        labels, starts[most] = np.empty(most, np.uint16), self.count
        strings = lengths, shared, symbols, symbols_before, self._longest
        root = fill_nodes(*strings, sizes, depths, starts, labels)
        return Trie(sizes[root:], depths[root:], starts[root:], labels[root:], self.ids[:0])

    def ranks(self) -> Array:
        """By id."""
        ranks = np.empty(self.count, np.uint32)
        for start in range(0, self.count, _STEP):
            preorders = self.preorders_of_ranks[start : start + _STEP]
            ranks[self.ids[preorders]] = np.arange(start, start + len(preorders))
        return ranks

    def _noted(
        self, groups: Iterator[tuple[memoryview, memoryview]]
    ) -> Iterator[tuple[memoryview, memoryview]]:
        done = 1
        for records, numbered in groups:
            lengths, symbols = np.divmod(np.asarray(records)[2::3], 1 << _SYMBOL_BITS)
            preorders, stop = np.asarray(numbered)[::2] + 1, done + len(lengths)
            self.starts[done + 1 : stop + 1] = self.starts[done] + np.cumsum(
                lengths, dtype=np.int64
            )
            self.preorders[done:stop], self.ids[preorders] = preorders, np.arange(done, stop)
            self.sizes[preorders], self.depths[preorders] = np.asarray(numbered)[1::2], lengths
            self.labels[preorders] = self._label_of[symbols]
            done = stop
            yield records, numbered


def _common_length(one: bytes, other: bytes) -> int:
    differing = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))
