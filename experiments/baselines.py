"""What the paper compares with: a two-level suffix array on our pager, and two models."""

import math
from bisect import bisect_left, bisect_right
from pathlib import Path

import numpy as np
import pydivsufsort

from experiments.lab import size_of
from extmem.structures.arrays import Array
from extmem_storage.backends.mapped import MappedPages
from extmem_storage.pager import Pager
from extmem_storage.scheduler import Search, both
from extmem_storage.stamps import Stamps
from extmem_storage.writer import PageWriter

PAGE = 32 << 10
POINTERS_A_PAGE = PAGE // 4


class TwoLevelSuffixArray:
    """Baeza-Yates, Barbosa and Ziviani's: the start of every `block`-th suffix is in memory."""

    def __init__(self, text: bytes, directory: Path) -> None:
        self._text, self._suffixes = text, pydivsufsort.divsufsort(text)
        writer = PageWriter(str(directory), PAGE)
        for name, data in (("text", memoryview(text)), ("suffixes", self._suffixes.data.cast("B"))):
            for start in range(0, len(data), 32 * PAGE):
                writer.add_bytes(bytes(data[start : start + 32 * PAGE]))
            writer.end_component(name)
        writer.finish()
        self.pager, self._file_bytes = Pager(PAGE, 1 << 30), size_of(directory)
        file = MappedPages(str(directory), writer.page_count, PAGE)
        self._file = self.pager.attach(file, writer.extents, Stamps(writer.stamps))
        self._extents = self._file.extents

    def sample(self, block: int, length: int) -> float:
        """Keep `length` bytes of a suffix in each block, and return the size over the text's."""
        self._block = block
        self._samples = [self._text[at : at + length] for at in self._suffixes[::block].tolist()]
        return (self._file_bytes + length * len(self._samples)) / len(self._text)

    def count(self, pattern: bytes) -> int:
        low, high = self.pager.run(self._range(pattern))
        return high - low

    def locate(self, pattern: bytes) -> Array:
        return self.pager.run(self._entries(*self.pager.run(self._range(pattern))))

    def _range(self, pattern: bytes) -> Search[tuple[int, int]]:
        return both(self._bound(pattern, False), self._bound(pattern, True))

    def _bound(self, pattern: bytes, after: bool) -> Search[int]:
        """The first suffix that starts with the pattern or a later string; or only a later one."""
        number = (bisect_right if after else bisect_left)(self._samples, pattern)
        first, high = max(number - 1, 0) * self._block, min(number * self._block, len(self._text))
        entries, low = (yield from self._entries(first, high)), min(first + 1, high)
        while low < high:
            middle = (low + high) // 2
            start = int(entries[middle - first])
            stop = min(start + len(pattern), len(self._text))
            found = yield from self._extents["text"].read(start, stop, "text")
            if found < pattern or (after and found == pattern):
                low = middle + 1
            else:
                high = middle
        return low

    def _entries(self, start: int, stop: int) -> Search[Array]:
        data = yield from self._extents["suffixes"].read(4 * start, 4 * stop, "suffixes")
        return np.frombuffer(data, np.int32)


def string_b_tree(k: int, length: int, hits: list[int]) -> tuple[float, float, float]:
    """Size over text, and mean pages of count and locate, by the paper's section 4."""
    count = math.log2(k) * (length // POINTERS_A_PAGE + 2 * 3)
    reporting = [math.ceil(found / (POINTERS_A_PAGE / 8.25)) for found in hits]
    return 1 + 2 + 2.125 / k, count, count + float(np.mean(reporting))


def compact_pat_tree(size: float, hits: list[int]) -> tuple[float, float, float]:
    """The same. The paper takes a height of 3, and 4 to 5 times the text besides the text."""
    return 1 + size, 3, 3 + float(np.mean([1 + found // POINTERS_A_PAGE for found in hits]))
