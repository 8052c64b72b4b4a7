"""The few numbers from which every field width of a segment follows."""

from typing import NamedTuple

# Twice as many would save a bit a phrase, and make finding a phrase's node twice as slow.
_MOST_PART_NODES = 128


class Shape(NamedTuple):
    ranks: int  # the RevTrie's entries
    positions: int
    alphabet: bytes  # the bytes that occur, ascending; a label is an index into it
    payload_size: int
    part_bits: int  # an LZTrie page is cut into parts of 2**part_bits nodes, which Rev names
    page_nodes: int = 0  # the most nodes in an LZTrie page; 0 in format 1, where all have as many
    pages: int = 0  # of the LZTrie, unless they follow from that

    @property
    def labels(self) -> bytes:
        """A table for `bytes.translate`, from a byte to its label."""
        return bytes.maketrans(self.alphabet, bytes(range(len(self.alphabet))))


def part_bits(last_bytes: list[int]) -> int:
    """A part is searched by label. So it is small enough that two labels seldom fit two nodes."""
    likely_labels = sum(last_bytes) ** 2 / (sum(count * count for count in last_bytes) or 1)
    return max(min(int(likely_labels**2 / 2), _MOST_PART_NODES), 2).bit_length() - 1
