"""The few numbers from which every field width of a segment follows."""

from collections import Counter
from collections.abc import Sequence
from operator import sub
from typing import NamedTuple

MOST_PAGE_NODES = 1 << 20  # as in `_lztrie_page.pxd`
# Twice as many would save a bit a phrase, and make finding a phrase's node twice as slow.
_MOST_PART_NODES = 128  # as in `_lztrie_page.pxd`


class Shape(NamedTuple):
    ranks: int  # the RevTrie's entries
    positions: int
    alphabet: bytes  # the bytes that occur, ascending; a label is an index into it
    payload_size: int
    part_bits: int  # an LZTrie page is cut into parts of 2**part_bits nodes, which Rev names
    page_nodes: int = 0  # the most nodes in an LZTrie page; 0 in format 1, where all have as many
    pages: int = 0  # of the LZTrie, unless they follow from that
    spine_start: int = 0  # in an LZTrie page, if it has a spine

    @property
    def labels(self) -> bytes:
        """A table for `bytes.translate`, from a byte to its label."""
        return bytes.maketrans(self.alphabet, bytes(range(len(self.alphabet))))


def part_bits(last_bytes: list[int]) -> int:
    """A part is searched by label. So it is small enough that two labels seldom fit two nodes."""
    likely_labels = sum(last_bytes) ** 2 / (sum(count * count for count in last_bytes) or 1)
    return max(min(int(likely_labels**2 / 2), _MOST_PART_NODES), 2).bit_length() - 1


def best_page_nodes(shape: Shape, starts: Sequence[int]) -> int:
    """The most nodes to allow in an LZTrie page, given where the pages would start with no limit.

    A page with many ghosts has room for many nodes. A limit leaves some of that room unused, but
    it can save a bit in each of the RevTrie's entries, which name a part of a page.
    """
    sizes = Counter[int](map(sub, starts[1:], starts))

    def pages(limit: int) -> float:
        return sum(count * max(size / limit, 1) for size, count in sizes.items())

    def part_width(limit: int) -> int:
        parts = (limit - 1 >> shape.part_bits) + 1
        return (int(1.002 * pages(limit) + 1) * parts - 1).bit_length()

    def bits(limit: int) -> float:
        return 8 * shape.payload_size * pages(limit) + shape.ranks * part_width(limit)

    largest, step = max(sizes), max(1 << shape.part_bits, max(sizes) >> 6)
    return min([largest, *range(largest // step * step, largest // 4, -step)], key=bits)
