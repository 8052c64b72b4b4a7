"""Stage 2: sort the phrases, which lays out the LZTrie and shows its ghosts."""

from array import array
from collections.abc import Callable
from operator import sub
from typing import NamedTuple

from extmem.kinds.lz78.pages._lztrie_writer import cut_into_pages
from extmem.kinds.lz78.pages._root_block_writer import spine_bytes
from extmem.kinds.lz78.pages.shape import MOST_PAGE_NODES, Shape, best_page_nodes, part_bits
from extmem.kinds.lz78.stages._forward import TrieWalk, file_block, sort_phrases
from extmem.kinds.lz78.stages._splitters import Sample
from extmem.kinds.lz78.stages.parse import Parse
from extmem.kinds.lz78.stages.workshop import Fillers, Workshop, reading_ahead
from extmem_storage._buckets import Buckets, Filler
from extmem_storage.scratch import ScratchFile

# Fewer would spend their time in starting tasks. A slot has room for at most 2**9.
_LEAST_GROUP_BITS, _MOST_GROUP_BITS = 2, 9
# With so many pages, the root block is about too large to be resident.
LEAST_SPINED_PAGES, MOST_SPINE_SHARE = 6000, 1 / 40


class Trie(NamedTuple):
    shape: Shape
    nodes: ScratchFile  # their records, in preorder
    page_starts: "array[int]"
    numbered: Buckets  # by group of 2**group_bits blocks
    group_bits: int
    first_preorders: "array[int]"  # of each block's first phrase
    sample: Sample  # of the nodes' reversed strings


def number_nodes(shop: Workshop, parse: Parse, progress: Callable[[float], None]) -> Trie:
    blocks, budget, scratch = parse.blocks, shop.budget, shop.parts.scratch
    phrases = _file_phrases(shop, parse, lambda done: progress(done / 3))

    most_groups = budget.buckets(len(blocks), 1 / 3, fillers=1)
    group_bits = max(((len(blocks) - 1) // most_groups).bit_length(), _LEAST_GROUP_BITS)
    group_bits = min(group_bits, _MOST_GROUP_BITS)
    filler = Filler(numbered := Buckets(shop.file, (len(blocks) - 1 >> group_bits) + 1))
    sample, first_preorders = budget.sample(), array("Q", [0]) * (len(blocks) + 1)
    walk = TrieWalk(blocks.positions, first_preorders, parse.longest, group_bits, filler, sample)
    nodes, flags = scratch.file(), scratch.file()
    for done, bucket in enumerate(shop.sorted(phrases, sort_phrases), 1):
        records, are_phrases = walk.add(*bucket)
        nodes.append(records)
        flags.append(are_phrases)
        progress((1 + 2 * done / phrases.count) / 3)
    walk.finish()
    filler.finish()

    counts, payload_size = walk.label_counts, shop.parts.pages.payload_size
    alphabet = bytes(byte for byte, count in enumerate(counts) if count)
    shape = Shape(sum(counts), blocks.positions[-1], alphabet, payload_size, part_bits(counts))
    starts = cut_into_pages(shape, MOST_PAGE_NODES, flags.chunks())
    if spine_start := _spine_start(shape, starts):
        shape = shape._replace(spine_start=spine_start)
        starts = cut_into_pages(shape, MOST_PAGE_NODES, flags.chunks())
    page_nodes = best_page_nodes(shape, starts)
    if page_nodes < max(map(sub, starts[1:], starts)):
        starts = cut_into_pages(shape, page_nodes, flags.chunks())
    shop.discard(flags)
    shape = shape._replace(page_nodes=page_nodes, pages=len(starts) - 1)
    return Trie(shape, nodes, starts, numbered, group_bits, first_preorders, sample)


def _spine_start(shape: Shape, starts: "array[int]") -> int:
    """0 unless the root block is likely to be paged, and a spine takes little of a page."""
    preorders = 4 * len(starts) * max(map(sub, starts[1:], starts))  # a generous bound
    size = spine_bytes(sum(n.bit_length() for n in (preorders, preorders, *shape[:2])))
    pays = len(starts) > LEAST_SPINED_PAGES and size <= MOST_SPINE_SHARE * shape.payload_size
    return shape.payload_size - size if pays else 0


def _file_phrases(shop: Workshop, parse: Parse, progress: Callable[[float], None]) -> Buckets:
    splitters, buckets = shop.sorting_buckets(parse.sample)
    fillers, blocks = Fillers(buckets), parse.blocks

    def file(numbers: range) -> int:
        with fillers.one() as filler:
            for number in numbers:
                file_block(blocks[number], number, splitters, filler)
        return numbers.stop

    parts = [range(len(blocks))[start : start + 8] for start in range(0, len(blocks), 8)]
    for done in shop.workers.map(file, reading_ahead(parts, blocks.read_ahead)):
        progress(done / len(blocks))
    fillers.finish()
    return buckets
