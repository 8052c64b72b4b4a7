"""What the paper compares with: a two-level suffix array on our pager, and two models."""

import math
from bisect import bisect_left, bisect_right
from pathlib import Path

import numpy as np
import pydivsufsort
from numpy.typing import NDArray

from extmem_storage import PageWriter, Search, open_pages, together

PAGE = 32 << 10
POINTERS_A_PAGE = PAGE // 4


class TwoLevelSuffixArray:
    """Baeza-Yates, Barbosa and Ziviani's: the start of every `block`-th suffix is in memory."""

    @staticmethod
    def build(text: bytes, path: Path) -> None:
        with PageWriter(path, PAGE) as writer:
            writer.add_bytes("text", text)
            writer.add_bytes("suffixes", pydivsufsort.divsufsort(text).data)

    def __init__(self, path: Path) -> None:
        self.pages = open_pages(path, "1GiB")
        self._run, self._text = self.pages.pager.run, self.pages["text"]

    def sample(self, block: int, length: int) -> int:
        """Keep `length` bytes of a suffix in each block, and return the bytes that those take."""
        text = self._run(self._text.read(0, self._text.size))
        starts = self._run(self._entries(0, len(text)))[::block].tolist()
        self._block, self._samples = block, [text[at : at + length] for at in starts]
        return length * len(starts)

    def count(self, pattern: bytes) -> int:
        low, high = self._run(self._range(pattern))
        return high - low

    def locate(self, pattern: bytes) -> NDArray[np.int32]:
        return self._run(self._entries(*self._run(self._range(pattern))))

    def _range(self, pattern: bytes) -> Search[list[int]]:
        return together([self._bound(pattern, False), self._bound(pattern, True)])

    def _bound(self, pattern: bytes, after: bool) -> Search[int]:
        """The first suffix that starts with the pattern or a later string; or only a later one."""
        number = (bisect_right if after else bisect_left)(self._samples, pattern)
        first, high = max(number - 1, 0) * self._block, min(number * self._block, self._text.size)
        entries, low = (yield from self._entries(first, high)), min(first + 1, high)
        while low < high:
            middle = (low + high) // 2
            start = int(entries[middle - first])
            stop = min(start + len(pattern), self._text.size)
            found = yield from self._text.read(start, stop)
            if found < pattern or (after and found == pattern):
                low = middle + 1
            else:
                high = middle
        return low

    def _entries(self, start: int, stop: int) -> Search[NDArray[np.int32]]:
        data = yield from self.pages["suffixes"].read(4 * start, 4 * stop)
        return np.frombuffer(data, np.int32)


def string_b_tree(k: int, length: int, hits: list[int]) -> tuple[float, float, float]:
    """Size over text, and mean pages of count and locate, by the paper's section 4."""
    count = math.log2(k) * (length // POINTERS_A_PAGE + 2 * 3)
    reporting = [math.ceil(found / (POINTERS_A_PAGE / 8.25)) for found in hits]
    return 1 + 2 + 2.125 / k, count, count + float(np.mean(reporting))


def compact_pat_tree(size: float, hits: list[int]) -> tuple[float, float, float]:
    """The same. The paper takes a height of 3, and 4 to 5 times the text besides the text."""
    return 1 + size, 3, 3 + float(np.mean([1 + found // POINTERS_A_PAGE for found in hits]))
