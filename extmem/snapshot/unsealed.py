"""A store's latest writes as a segment, which is searched by a scan."""

import json
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

from extmem._util.deep_json import at_any_depth
from extmem.format.documents import POSITION, Documents, Extras, Row, Visitor
from extmem.format.log import Writes
from extmem.format.name_range import Listed, NameRange, parts_of
from extmem.kinds.searcher import ScanIsCheaper
from extmem_storage.scheduler import Search, at_once

_ROWS_A_LEAF = 256


class UnsealedSegment(Documents):
    """The first `count` documents of some writes. It is its own document table and searcher."""

    scan_name = "unsealed"
    frames = lines = None
    alphabet = bytes(range(256))

    def __init__(self, writes: Writes, count: int, shift: int = 0) -> None:
        self._writes, self._count, self._first_id = writes, count, writes.first_document + shift
        self._text = memoryview(writes.text)[: writes.starts[count]]
        self.documents = self.searcher = self
        self.first, self.last = self._row(0), self._row(count - 1)
        self.length, self.text_bytes = len(self._text), len(self._text) - count
        self.offsets = {}
        self._derived: bytes | None = None

    def moved(self, shift: int) -> "UnsealedSegment":
        return UnsealedSegment(self._writes, self._count, shift)

    def rows(self, ids: Sequence[int]) -> Search[list[Row]]:
        return at_once(list(map(self._row, self._numbers(ids).values())))

    def visit(self, keys: Sequence[int], visitor: Visitor, column: int = POSITION) -> Search[None]:
        visitor(self._cells(0, self._count), 0, len(keys))
        return at_once(None)

    def leaf(self, column: int, key: int) -> Search[memoryview]:
        if column == POSITION:
            number = bisect_right(self._writes.starts, key, hi=self._count) - 1
        else:
            number = key - self.first.id
        return at_once(self._cells(number, min(number + _ROWS_A_LEAF, self._count)))

    def names(self, ids: Sequence[int]) -> Search[dict[int, str]]:
        names = self._writes.names
        return at_once({document: names[n] for document, n in self._numbers(ids).items()})

    def extras(self, ids: Sequence[int]) -> Search[dict[int, Extras]]:
        stored = ((document, self._writes.extras[n]) for document, n in self._numbers(ids).items())
        return at_once({n: at_any_depth(json.loads, text) if text else {} for n, text in stored})

    def find_names(self, names: list[str]) -> Search[dict[str, int]]:
        numbers = ((name, self._writes.latest(name, self._count)) for name in names)
        return at_once({name: self.first.id + n for name, n in numbers if n is not None})

    def sorted_names(
        self, wanted: NameRange, run: Callable[[Search[Any]], Any]
    ) -> Iterator[Listed]:
        return parts_of(wanted.among(self._in_order), wanted.reverse)

    def spans(self, ids: Sequence[int]) -> Search[tuple[list[int], list[int]]]:
        starts, first = self._writes.starts, self.first.id
        before, after = (map(shift.__add__, ids) for shift in (-first, 1 - first))
        return at_once(
            (list(map(starts.__getitem__, before)), list(map(starts.__getitem__, after)))
        )

    @cached_property
    def _in_order(self) -> Listed:
        ids = range(self.first.id, self.last.id + 1)
        return sorted(zip(self._writes.names[: self._count], ids, strict=True))

    def _heavy(self, ids: Sequence[int]) -> Search[dict[int, int]]:
        return at_once({})  # all of them are in memory anyway

    def read(self, start: int, stop: int) -> Search[bytes]:
        return at_once(bytes(self._text[start:stop]))

    def read_later(self, start: int, stop: int, phase: str = "scan") -> Search[Callable[[], bytes]]:
        return at_once(self._text[start:stop].tobytes)

    def newlines(self, start: int, stop: int) -> Search[int]:
        return at_once(bytes(self._text[start:stop]).count(b"\n"))

    def count(self, *_: object) -> NoReturn:
        raise ScanIsCheaper

    def locate(self, *_: object) -> NoReturn:
        raise ScanIsCheaper

    pools = locate

    def derived(self, derive: Callable[[bytes], bytes]) -> bytes:
        """What a function makes of each text, joined. Later searches get it without the work."""
        if self._derived is None:
            writes, numbers = self._writes, range(self._count)
            known = writes.derived
            known.update({n: derive(writes.text_of(n)) for n in numbers if n not in known})
            self._derived = b"".join(map(known.__getitem__, numbers))
        return self._derived

    def _row(self, number: int) -> Row:
        start, stop = self._writes.starts[number : number + 2]
        return Row(self._first_id + number, start, stop - start - 1, 0, 0)

    def _numbers(self, ids: Sequence[int]) -> dict[int, int]:
        return {n: n - self.first.id for n in ids if self.first.id <= n <= self.last.id}

    def _cells(self, start: int, stop: int) -> memoryview:
        cells = array("q", [0]) * (3 * (stop - start + 1))
        cells[::3] = self._writes.starts[start : stop + 1]
        cells[1::3] = array("q", range(self.first.id + start, self.first.id + stop + 1))
        return memoryview(cells).cast("B").cast("Q")
