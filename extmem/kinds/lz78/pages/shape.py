"""The few numbers from which every field width of a segment follows."""

from typing import NamedTuple

# A part is searched for the nodes with one label, and has about this many of them. Twice as many
# would save a bit a phrase, and make finding a phrase's node twice as slow.
_LIKE_NODES = 8


class Shape(NamedTuple):
    phrases: int
    positions: int
    alphabet: bytes  # the bytes that occur, ascending; a label is an index into it
    payload_size: int
    part_bits: int  # an LZTrie page is cut into parts of 2**part_bits nodes, which Rev names

    @property
    def labels(self) -> bytes:
        """A table for `bytes.translate`, from a byte to its label."""
        return bytes.maketrans(self.alphabet, bytes(range(len(self.alphabet))))


def part_bits(last_bytes: list[int]) -> int:
    alike = sum(count * count for count in last_bytes) or 1
    return max(min(_LIKE_NODES * sum(last_bytes) ** 2 // alike, 128), 1).bit_length() - 1
