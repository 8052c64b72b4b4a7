"""Stage 2: each phrase's preorder in the LZTrie and its subtree's size, without building the trie.

A phrase comes later in the text than its parent. So one pass backwards sums the subtrees, one pass
by label gives each child its place among its siblings, and one pass forwards adds the places up.
Each pass is bound by its cache misses, and leaves its writing to another thread.
"""

from collections.abc import Iterator

from extmem.kinds.classic.phrases import _preorder
from extmem.kinds.classic.phrases.parse import Parse
from extmem.kinds.classic.phrases.spill import MOST_BUCKETS, make_buckets
from extmem.structures.parts import NewParts
from extmem_storage._buckets import Buckets, Filler
from extmem_storage.scratch import zeroed

_LABELS = 257
_CHILDREN_BYTES = 512 << 10


class Numbering:
    """`memory` is for buffers; the passes also take 4 bytes a slot."""

    def __init__(self, parse: Parse, parts: NewParts, memory: int) -> None:
        self._parse, self._parts, self._memory = parse, parts, memory
        # Phrases are handled in groups of a power of two: cache-sized, unless that makes too many.
        self.group_bits = max(16, (parse.phrase_count // MOST_BUCKETS).bit_length())
        self._groups = range(0, parse.phrase_count, 1 << self.group_bits)
        self._by_slot = zeroed(4 * parse.slots).cast("I")
        self._by_group = self._place_children(self._sum_subtrees())

    def numbered(self) -> Iterator[tuple[memoryview, memoryview]]:
        """Yield the phrase records and the numbered records of each group, in text order."""
        for group, first in enumerate(self._groups):
            phrases, placed = self._records(first), self._by_group.take(group).cast("I")
            yield phrases, _preorder.number(phrases, placed, self._by_slot)
        del self._by_slot
        self._by_group.file.close()

    def _sum_subtrees(self) -> Buckets:
        filler = Filler(by_label := self._buckets(_LABELS))
        with self._parts.workers.lane() as later:
            for first in reversed(self._groups):
                phrases = self._records(first)
                sizes = _preorder.add_sizes(phrases, self._by_slot)
                later(_preorder.file_by_label, phrases, sizes, first, filler)
        filler.finish()
        return by_label

    def _place_children(self, by_label: Buckets) -> Buckets:
        filler = Filler(by_group := self._buckets(len(self._groups)))
        with self._parts.workers.lane() as later:
            for label in reversed(range(_LABELS)):
                while children := by_label.take(label, _CHILDREN_BYTES).cast("I"):
                    _preorder.place_children(children, self._by_slot)
                    later(_preorder.file_by_group, children, filler, self.group_bits)
        by_label.file.close()
        filler.finish()
        return by_group

    def _records(self, first: int) -> memoryview:
        return self._parse.records(first, 1 << self.group_bits)

    def _buckets(self, count: int) -> Buckets:
        return make_buckets(self._parts.scratch, count, self._memory)
