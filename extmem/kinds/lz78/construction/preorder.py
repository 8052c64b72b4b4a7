"""Stage 2: each phrase's preorder in the LZTrie and its subtree's size, without building the trie.

A phrase comes later in the text than its parent. So one pass backwards sums the subtrees, one pass
by label gives each child its place among its siblings, and one pass forwards adds the places up.
"""

from typing import NamedTuple

from extmem.kinds.lz78.construction import _preorder
from extmem.kinds.lz78.construction.parse import Parse
from extmem.kinds.lz78.construction.spill import MOST_BUCKETS, make_buckets
from extmem_storage._buckets import Buckets
from extmem_storage.scratch import Scratch, ScratchFile, zeroed

_LABELS = 257
_NUMBERED_BYTES = 8
_RECORD_BYTES = 12


class Numbering(NamedTuple):
    file: ScratchFile

    def records(self, first: int, count: int) -> memoryview:
        data = self.file.read(first * _NUMBERED_BYTES, count * _NUMBERED_BYTES)
        return memoryview(data).cast("I")


def group_bits(parse: Parse) -> int:
    """Phrases are handled in groups of a power of two: cache-sized, unless that makes too many."""
    return max(16, (parse.phrase_count // MOST_BUCKETS).bit_length())


def number_phrases(parse: Parse, scratch: Scratch, memory: int) -> Numbering:
    """`memory` is for buffers; the passes also take 4 bytes a slot."""
    bits = group_bits(parse)
    groups = range(0, parse.phrase_count, 1 << bits)
    by_slot = zeroed(4 * parse.slots).cast("I")

    by_label = make_buckets(scratch, _LABELS, memory, _RECORD_BYTES)
    for first in reversed(groups):
        _preorder.add_sizes(parse.records(first, 1 << bits), first, by_slot, by_label)
    by_label.seal()

    by_group = make_buckets(scratch, len(groups), memory, _RECORD_BYTES)
    for label in reversed(range(_LABELS)):
        for children in by_label.parts(label):
            _preorder.place_children(memoryview(children).cast("I"), by_slot, by_group, bits)
    by_label.close()
    by_group.seal()

    numbered = scratch.file()
    for group, first in enumerate(groups):
        placed = by_group.read(group).cast("I")
        numbered.append(_preorder.number(parse.records(first, 1 << bits), placed, by_slot))
    by_group.close()
    return Numbering(numbered)


def batch_by_preorder(parse: Parse, numbering: Numbering, scratch: Scratch, memory: int) -> Buckets:
    """File the node records in batches of `1 << group_bits` consecutive preorders."""
    bits = group_bits(parse)
    groups = range(0, parse.phrase_count, 1 << bits)
    batches, position = make_buckets(scratch, len(groups), memory, _RECORD_BYTES), 0
    for first in groups:
        phrases, numbered = parse.records(first, 1 << bits), numbering.records(first, 1 << bits)
        position = _preorder.distribute_nodes(phrases, numbered, position, batches, bits)
    batches.seal()
    return batches
