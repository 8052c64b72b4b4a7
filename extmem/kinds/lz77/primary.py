"""Find the primary occurrences: those that hold the last byte of a phrase.

Each belongs to one split of the pattern: the first multiple of tau, or else the pattern's length,
that reaches past that byte. The text before the split is then a point's ending, and the text after
it the same point's suffix. For a pattern no longer than tau that leaves one search, of the endings.
"""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

from extmem.kinds.lz77.components import Components
from extmem.kinds.lz77.pages._strings import BYTE_BITS, LONGEST_STRING, spelled
from extmem.kinds.lz77.pages.columns import ENDING_PAGE, POINT, START, SUFFIX_RANK
from extmem.kinds.searcher import Pace, ScanIsCheaper, Sink
from extmem_storage.scheduler import Page, Search, in_parts

# A split costs about as much as extracting this many bytes.
_SPLIT_COST = 64
# Up to this much work, either way is instant.
ALWAYS_AFFORDABLE = 1 << 20
_FEW_ROWS = 256
# Every row of a page may be a candidate, which takes a few hundred bytes.
_PAGES_SCANNED = 8


class Rectangle(NamedTuple):
    """The points that have a split's left part before them and its right part after them."""

    split: int
    endings: range
    suffixes: range


Candidate = tuple[int, int]  # a position and its split


class Primaries:
    def __init__(self, index: Components, pattern: bytes, pace: Pace) -> None:
        self._index, self._pattern, self._pace = index, pattern, pace
        self._forwards, self._backwards = spelled(pattern), spelled(pattern[::-1])
        self._allowance = max(index.text.length, ALWAYS_AFFORDABLE)
        self._verdicts: dict[int, bool] = {}
        self._found: list[int] = []

    def report(self, sink: Sink) -> Search[None]:
        """Give `sink` batches that ascend. Any `ScanIsCheaper` comes before the first."""
        pace, length, tau = self._pace, len(self._pattern), self._index.tau
        whole = length <= LONGEST_STRING  # or else the tries know only a part of it
        splits = range(tau, min(length, self._index.longest_phrase) + tau, tau)
        self._spend(_SPLIT_COST * len(splits))
        unverified: list[Candidate] = []
        for some in in_parts((min(n, length) for n in splits), pace.pages, pace.first_pages):
            rectangles = yield from self._rectangles(some)
            scans = yield from self._pages_to_scan(rectangles)
            for part in in_parts(scans, min(pace.pages, _PAGES_SCANNED), pace.first_pages):
                candidates = yield from self._candidates(part)
                if whole:
                    yield from self._verify_once_a_split(candidates)
                    yield from self._hand_over(sink, pace.positions)
                else:
                    self._spend(length * len(candidates))
                    unverified += candidates
        for position, _ in unverified:
            text = yield from self._index.text.read(position, position + length, "verify")
            if text == self._pattern:
                self._found.append(position)
        yield from self._hand_over(sink, 1)

    def _rectangles(self, splits: list[int]) -> Search[list[Rectangle]]:
        endings, suffixes, length = self._index.endings, self._index.suffixes, len(self._pattern)
        lefts = yield from endings.find(
            [endings.route(*_key(self._backwards, length - split, length)) for split in splits],
            "endings",
        )
        found = [
            Rectangle(split, left, range(suffixes.count))
            for split, left in zip(splits, lefts, strict=True)
            if left
        ]
        unsplit = [found.pop()] if found and found[-1].split == length else []
        routes = [suffixes.route(*_key(self._forwards, split, length)) for split, _, _ in found]
        # The route alone rules out most splits, which spares their pages of the suffixes.
        possible = yield from self._may_have_points(
            [
                Rectangle(*r[:2], suffixes.rows_around(route))
                for r, route in zip(found, routes, strict=True)
            ]
        )
        rights = yield from suffixes.find([routes[at] for at in possible], "suffixes")
        return [
            Rectangle(*found[at][:2], right)
            for at, right in zip(possible, rights, strict=True)
            if right
        ] + unsplit

    def _may_have_points(self, rectangles: list[Rectangle]) -> Search[list[int]]:
        endings = self._index.endings
        numbers = [endings.pages_of(rectangle.endings) for rectangle in rectangles]
        narrow = {
            at: endings.first_page + numbers[at][0]
            for at, rectangle in enumerate(rectangles)
            if len(numbers[at]) == 1 and len(rectangle.endings) <= _FEW_ROWS
        }
        pages = (yield {"range": list(narrow.values())}) if narrow else {}
        return [
            at
            for at, rectangle in enumerate(rectangles)
            if at not in narrow or self._points(pages[narrow[at]], numbers[at][0], rectangle)
        ]

    def _pages_to_scan(
        self, rectangles: list[Rectangle]
    ) -> Search[Iterator[tuple[Rectangle, int]]]:
        """Pages of the endings. Where the suffixes take fewer pages, they say which ones matter."""
        endings, suffixes = self._index.endings, self._index.suffixes
        chosen: dict[Rectangle, range | set[int]] = {}
        filters = []
        for rectangle in rectangles:
            wide = endings.pages_of(rectangle.endings)
            narrow = suffixes.pages_of(rectangle.suffixes)
            chosen[rectangle] = wide
            if (
                len(wide) > max(len(narrow), 2)
                and len(rectangle.suffixes) < 8 * endings.extent.page_count
            ):
                named = chosen[rectangle] = set[int]()
                filters += [(rectangle.suffixes, number, wide, named) for number in narrow]
        for part in in_parts(filters, self._pace.pages):
            pages = yield {"range": [suffixes.first_page + number for _, number, _, _ in part]}
            for rows, number, wide, named in part:
                page, span = pages[suffixes.first_page + number], (rows.start, rows.stop)
                named.update(
                    suffixes.layout.select(
                        page, number, *span, ENDING_PAGE, ENDING_PAGE, wide.start, wide.stop
                    )
                )
        return ((rectangle, n) for rectangle, numbers in chosen.items() for n in sorted(numbers))

    def _points(self, page: Page, number: int, rectangle: Rectangle) -> "array[int]":
        _, rows, ranks = rectangle
        return self._index.endings.layout.select(
            page, number, rows.start, rows.stop, POINT, SUFFIX_RANK, ranks.start, ranks.stop
        )

    def _candidates(self, scans: list[tuple[Rectangle, int]]) -> Search[list[Candidate]]:
        """Where the points put the pattern, if it would belong to their split there."""
        index, length, tau = self._index, len(self._pattern), self._index.tau
        first_page = index.endings.first_page
        pages = yield {"range": [first_page + number for _, number in scans]}
        points = sorted(
            (point, rectangle.split)
            for rectangle, number in scans
            for point in self._points(pages[first_page + number], number, rectangle)
        )
        del pages
        starts = yield from index.phrases.take(
            [point // tau for point, _ in points], START, "primary"
        )
        placed = sorted(
            (position, split)
            for start, (point, split) in zip(starts, points, strict=True)
            if 0 <= (position := start + point % tau - split) < index.text.length - length
        )
        ends = yield from index.phrases.above([position for position, _ in placed], "primary")
        return [
            (position, split)
            for end, (position, split) in zip(ends, placed, strict=True)
            if (split - 1) // tau * tau < end - position <= split
        ]

    def _verify_once_a_split(self, candidates: list[Candidate]) -> Search[None]:
        """A split's candidates all spell the same, so one of them speaks for all."""
        verdicts, length = self._verdicts, len(self._pattern)
        witnesses = {split: position for position, split in candidates if split not in verdicts}
        if witnesses:
            spans = [(position, position + length) for position in witnesses.values()]
            text = yield from self._index.text.read_all(spans, "verify")
            for at, split in enumerate(witnesses):
                verdicts[split] = text.startswith(self._pattern, at * length)
        self._found += [position for position, split in candidates if verdicts[split]]

    def _hand_over(self, sink: Sink, least: int) -> Search[None]:
        if len(self._found) >= least:
            found, self._found = array("q", sorted(self._found)), []
            yield from sink(found.tobytes())

    def _spend(self, cost: int) -> None:
        self._allowance -= cost
        if self._allowance < 0:
            raise ScanIsCheaper


def _key(spelling: bytes, start: int, stop: int) -> tuple[bytes, int, int]:
    return spelling, BYTE_BITS * start, BYTE_BITS * min(stop - start, LONGEST_STRING)
