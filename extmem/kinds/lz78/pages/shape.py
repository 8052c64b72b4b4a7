"""The few numbers from which every field width of a segment follows."""

from typing import NamedTuple


class Shape(NamedTuple):
    phrases: int
    positions: int
    alphabet: bytes  # the bytes that occur, ascending; a label is an index into it
    payload_size: int

    @property
    def labels(self) -> bytes:
        """A table for `bytes.translate`, from a byte to its label."""
        return bytes.maketrans(self.alphabet, bytes(range(len(self.alphabet))))
