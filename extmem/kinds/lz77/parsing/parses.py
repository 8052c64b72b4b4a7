"""The two parses. Each takes a text that lies in a file, so that it may drop it from memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from extmem.kinds.lz77.parsing import _lz77, _lzend
from extmem.structures.arrays import Array, large_array, loaded
from extmem_storage.scratch import Scratch, ScratchFile

_WINDOWS = 5
_PHRASES_A_STEP, _BYTES_A_STEP = 1 << 16, 1 << 20
# A suffix array takes about this share of the time.
_SORTING = 0.5


class Parse(NamedTuple):
    starts: Array  # of each phrase, and then the text's length
    sources: Array  # where each phrase's copy starts; 0 if the phrase is a literal alone

    @property
    def phrase_count(self) -> int:
        return len(self.sources)


def parse_lz77(file: ScratchFile, scratch: Scratch, progress: Callable[[float], None]) -> Parse:
    """It takes 6.1 bytes for each of the text."""
    text, found = loaded(file), scratch.file()
    parser = _lz77.Parser(text, _suffix_array(text))
    ranks = large_array(len(text) // _WINDOWS + 2, np.uint32)
    rows = np.empty((_PHRASES_A_STEP, 2), np.uint32)
    while parser.position < len(text):
        parser.invert(ranks)
        while count := parser.parse(ranks, rows):
            found.append(rows[:count].data)
            progress(_SORTING + (1 - _SORTING) * parser.position / len(text))
    del parser, ranks, text
    rows = loaded(found).view(np.uint32).reshape(-1, 2)
    found.close()
    return Parse(np.insert(rows[:, 0], 0, 0), rows[:, 1].copy())


def parse_lzend(file: ScratchFile, scratch: Scratch, progress: Callable[[float], None]) -> Parse:
    """It takes 9 bytes for each of the text, or 8.4 and 8 for each phrase."""
    length = file.size
    backwards = loaded(file, backwards=True)
    shared, ranks = _suffix_array(backwards), large_array(length, np.uint32)
    _lzend.invert(shared, ranks)
    _lzend.to_shared(backwards, shared, ranks)
    del backwards
    rows = large_array(2 * length, np.uint32).reshape(-1, 2)  # only those that are used take memory
    parser = _lzend.Parser(ranks, shared, rows)
    for start in range(0, length, _BYTES_A_STEP):
        parser.parse(min(start + _BYTES_A_STEP, length))
        progress(_SORTING + (1 - _SORTING) * start / length)
    ends, sources = rows[: parser.count].T
    del parser

    ends_by_rank = shared
    for first in range(0, len(ends), _PHRASES_A_STEP):
        some = ends[first : first + _PHRASES_A_STEP]
        ends_by_rank[ranks[length - some]] = some
    del ranks
    starts = np.insert(ends, 0, 0)
    for first in range(0, len(ends), _PHRASES_A_STEP):
        copied = np.diff(starts[first : first + _PHRASES_A_STEP + 1]) - 1
        some = sources[first : first + _PHRASES_A_STEP]
        some[:] = np.where(copied, ends_by_rank[some] - copied, 0)
    del shared, ends_by_rank
    return Parse(starts, sources.copy())


def _suffix_array(text: Array) -> Array:
    from pydivsufsort import divsufsort

    suffixes: Array = divsufsort(text).view(np.uint32)
    return suffixes
