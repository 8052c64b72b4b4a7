"""Which file each document came from, where its name does not say: a sequence, or a named record.

The resident section `origins` has two u64 for each run of documents from one file: the first id,
and a hash of the file's real path, or 0 if none is known. A segment that knows none lacks it.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence

SECTION = "origins"


class Origins:
    def __init__(self, section: bytes | memoryview = b"", shift: int = 0) -> None:
        cells = memoryview(section)[: len(section) // 16 * 16].cast("Q")
        self._first_ids: Sequence[int] = [*map(shift.__add__, cells[::2])] if shift else cells[::2]
        self._hashes = cells[1::2]
        self._runs: dict[int, list[int]] | None = None

    def __bool__(self) -> bool:
        return bool(self._hashes)

    def of(self, document: int) -> int:
        return self._hashes[run - 1] if (run := self.run_of(document)) else 0

    def of_all(self, ids: Sequence[int]) -> list[int]:
        is_one_run = self.run_of(ids[0]) == self.run_of(ids[-1])
        return [self.of(ids[0])] * len(ids) if is_one_run else list(map(self.of, ids))

    def run_of(self, document: int) -> int:
        return bisect_right(self._first_ids, document)

    def runs_of(self, origin: int) -> Iterator[range]:
        """The ids of this file's documents."""
        if self._runs is None:
            self._runs = {}
            for run, found in enumerate(self._hashes):
                self._runs.setdefault(found, []).append(run)
        for run in self._runs.get(origin, ()):
            is_last = run + 1 == len(self._first_ids)
            yield range(self._first_ids[run], 1 << 62 if is_last else self._first_ids[run + 1])


class OriginsWriter:
    def __init__(self) -> None:
        self._cells = array("Q")

    def add(self, ids: Sequence[int], origins: list[int]) -> None:
        count = 1 if origins.count(origins[0]) == len(origins) else len(origins)
        for document, origin in zip(ids[:count], origins, strict=False):
            if origin != (self._cells[-1] if self._cells else 0):
                self._cells.extend((document, origin))

    def finish(self, resident: dict[str, bytes]) -> None:
        if self._cells:
            resident[SECTION] = self._cells.tobytes()
