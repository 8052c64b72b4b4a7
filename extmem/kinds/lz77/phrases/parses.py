"""The two parses. Each takes a text that lies in a file, so that it may drop it from memory."""

from collections.abc import Callable
from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem.kinds.lz77.phrases import _lz77, _lzend
from extmem.structures.arrays import Array, large_array, loaded
from extmem_storage.scratch import Scratch, ScratchFile

_WINDOWS = 5
_PHRASES_A_STEP = 1 << 16
# A suffix array takes about this share of the time.
_SORTING = 0.5


class Parse(NamedTuple):
    starts: Array  # of each phrase, and then the text's length
    sources: Array  # where each phrase's copy starts; 0 if the phrase is a literal alone

    @property
    def phrase_count(self) -> int:
        return len(self.sources)


def parse_lz77(file: ScratchFile, scratch: Scratch, progress: Callable[[float], None]) -> Parse:
    """Make the LZ77 parse, in 6.1 bytes of memory for each byte of text."""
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
    return _read_parse(found)


def parse_lzend(file: ScratchFile, scratch: Scratch, progress: Callable[[float], None]) -> Parse:
    """Make the LZ-End parse, in 9.4 bytes of memory for each byte of text."""
    prefixes, found = large_array(file.size, np.uint32), scratch.file()  # huge pages speed it up
    np.subtract(file.size, _suffix_array(loaded(file, backwards=True)), out=prefixes)
    parser, rows = _lzend.Parser(loaded(file), prefixes), np.empty((_PHRASES_A_STEP, 2), np.uint32)
    while count := parser.parse(rows):
        found.append(rows[:count].data)
        progress(_SORTING + (1 - _SORTING) * parser.position / file.size)
    del parser, prefixes
    return _read_parse(found)


def _read_parse(found: ScratchFile) -> Parse:
    rows = loaded(found).view(np.uint32).reshape(-1, 2)
    found.close()
    return Parse(np.insert(rows[:, 0], 0, 0), rows[:, 1].copy())


def _suffix_array(text: Array) -> Array:
    from pydivsufsort import divsufsort

    suffixes: Array = divsufsort(text).view(np.uint32)
    return suffixes
