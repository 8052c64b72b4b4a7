"""Pack a trie's blocks into pages, several a page."""

from bisect import bisect_left, insort
from typing import TYPE_CHECKING, NamedTuple

from extmem._util.whole_numpy import np
from extmem.kinds.classic._blocks_writer import HEADER_BITS, BlockWriter
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts

if TYPE_CHECKING:
    from extmem.kinds.classic._blocks_writer import Block


class Trie(NamedTuple):
    """Arrays by preorder."""

    sizes: Array
    depths: Array
    starts: Array  # the entries before each node, and then their number
    labels: Array
    values: Array  # or empty


def write_trie(parts: NewParts, name: str, trie: Trie, addresses: Array | None = None) -> None:
    """`addresses`, if given, gets each node's."""
    size = parts.pages.payload_size
    widths = [int(column.max(initial=0)).bit_length() for column in (trie.labels, trie.values)]
    writer, capacity = BlockWriter(trie, *widths), 8 * (size - 8) - HEADER_BITS
    *blocks, root = writer.cut(capacity)
    pages = [[root], *_packed(blocks, capacity)]
    index_bits = max(sum(nodes for _, _, _, nodes, _ in page) for page in pages).bit_length()

    number = 0
    for page in pages:
        address = number << index_bits
        for _, node, _, nodes, _ in page:
            writer.place(node, address, np.empty(0, np.int64) if addresses is None else addresses)
            address += nodes
        page_bytes = (HEADER_BITS + sum(bits for _, _, bits, _, _ in page)) // 8 + 8
        number += -(-page_bytes // size) if number else 1

    parts.resident[name] = writer.write_page([root])
    for content in map(writer.write_page, pages[1:]):
        parts.pages.add_pages(content[at : at + size] for at in range(0, len(content), size))
    parts.pages.end_component(name)
    parts.facts[name] = [root[0], index_bits, *widths]


def _packed(blocks: list["Block"], capacity: int) -> list[list["Block"]]:
    """Best fit. Higher blocks go first, so that those that all searches pass share pages."""
    pages: list[list[Block]] = []
    free: list[tuple[int, int]] = []  # each page's spare bits and number
    for block in sorted(blocks, key=lambda block: (-block[0], -block[2])):
        at = bisect_left(free, (block[2], 0))
        spare, number = free.pop(at) if at < len(free) else (capacity, len(pages))
        if number == len(pages):
            pages.append([])
        pages[number].append(block)
        insort(free, (spare - block[2], number))
    return pages
