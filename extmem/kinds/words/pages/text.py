"""The compressed text. Resident are each page's first word and first position."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

from extmem.kinds.words.pages._cursor import Cursor
from extmem.kinds.words.pages._vocabulary import Vocabulary
from extmem.structures.parts import StoredParts
from extmem.structures.tables.table import PAGES_A_ROUND
from extmem_storage.scheduler import Search

T = TypeVar("T")


class Text:
    def __init__(self, parts: StoredParts) -> None:
        self._extent, starts = parts.extents["text"], parts.resident.cast("text", "I")
        self.vocabulary = Vocabulary(parts.resident, parts.facts, self._extent)
        self._words, self._positions = starts[: len(starts) // 2], starts[len(starts) // 2 :]
        if not 1 < len(self._words) == len(self._positions) == self._extent.page_count + 1:
            raise self._extent.damaged("has the wrong size")

    def read(self, start: int, stop: int) -> Search[bytes]:
        if start == stop:
            return b""
        if not 0 <= start < stop <= self._positions[-1]:
            raise self._extent.damaged("has no such range of bytes")
        pages = yield {"text": self._page_ids(self._positions, start, stop)}
        return Cursor(self.vocabulary, self._words, self._positions, pages).read(start, stop)

    def look(self, word: int, count: int) -> Search["array[int]"]:
        """The terms of `count` words from this one on."""
        pages = yield {"verify": self._page_ids(self._words, word, word + count)}
        cursor = Cursor(self.vocabulary, self._words, self._positions, pages)
        return cursor.look(array("I", [word]), count)

    def terms(self, words: Sequence[int], phase: str) -> Search["array[int]"]:
        """The term of each of these words, which ascend."""
        return sum((yield from self._decode(Cursor.look, words, 1, phase)), array("I"))

    def terms_at(self, words: Sequence[int], count: int, phase: str) -> Search[list[list[int]]]:
        """The terms of `count` words from each of these on, in any order of theirs."""
        order, found = sorted(set(words)), list[list[int]]()
        for terms in (yield from self._decode(Cursor.look, order, count, phase)):
            found += [terms[at : at + count].tolist() for at in range(0, len(terms), count)]
        return list(map(dict(zip(order, found, strict=True)).__getitem__, words))

    def extents(self, words: Sequence[int], count: int) -> Search[bytes]:
        """Where `count` words from each of these on lie. They ascend."""
        return b"".join((yield from self._decode(Cursor.extents, words, count, "extents")))

    def confirm(self, words: Sequence[int], wanted: list[range]) -> Search[list[int]]:
        """Those of these words, which ascend, that start a phrase of two words or more."""
        exact = array("I", [terms.start for terms in wanted[:-1]])

        def kernel(cursor: Cursor, some: "array[int]", _: int) -> list[int]:
            return cursor.confirm(some, exact, wanted[-1])

        return list(chain(*(yield from self._decode(kernel, words, len(wanted), "verify"))))

    def _decode(
        self,
        kernel: Callable[[Cursor, "array[int]", int], T],
        words: Sequence[int],
        count: int,
        phase: str,
    ) -> Search[list[T]]:
        if words and not 0 <= words[0] <= words[-1] < self._words[-1]:
            raise self._extent.damaged("has no such word")
        results = []
        for some, page_ids in self._batches(array("I", words), count):
            pages = yield {phase: page_ids}
            results.append(
                kernel(Cursor(self.vocabulary, self._words, self._positions, pages), some, count)
            )
            del pages
        return results

    def _batches(self, words: "array[int]", count: int) -> Iterator[tuple["array[int]", list[int]]]:
        start = stop = 0
        while start < len(words):
            page_ids = set[int]()
            while stop < len(words) and len(page_ids) < PAGES_A_ROUND:
                first = words[stop]
                page_end = self._words[bisect_right(self._words, first, 0, len(self._words) - 1)]
                stop = bisect_left(words, page_end, stop + 1)
                page_ids.update(self._page_ids(self._words, first, words[stop - 1] + count))
            yield words[start:stop], sorted(page_ids)
            start = stop

    def _page_ids(self, firsts: memoryview, start: int, stop: int) -> range:
        return self._extent.page_ids[bisect_right(firsts, start) - 1 : bisect_left(firsts, stop)]
