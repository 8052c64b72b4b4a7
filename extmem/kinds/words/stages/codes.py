"""Prefix codes. A code is 56 bits, of which the leading ones count, over 8 bits of length."""

from extmem._util.whole_numpy import np
from extmem.kinds.words.pages._vocabulary import LONGEST_CODE
from extmem.kinds.words.stages import _codes
from extmem.structures.arrays import Array


def huffman_lengths(weights: Array) -> Array:
    order, lengths = np.argsort(weights, kind="stable"), np.ones(len(weights), np.uint8)
    if len(weights) > 1:
        _codes.huffman(weights[order], lengths)
        lengths[order] = lengths.copy()
    return lengths


def hu_tucker_lengths(weights: Array) -> Array:
    lengths = np.ones(len(weights), np.uint8)
    if len(weights) > 1:
        _codes.hu_tucker(weights, lengths)
    return lengths


def ascending_codes(lengths: Array) -> Array:
    """Each code follows the one before it. For lengths that ascend, it is the canonical code."""
    widths = np.uint64(1) << (LONGEST_CODE - lengths).astype(np.uint64)
    codes: Array = np.cumsum(widths)
    codes -= widths
    codes <<= np.uint64(8)
    codes |= lengths
    return codes
