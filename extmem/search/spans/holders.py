"""Which documents hold each of some numbered windows."""

from extmem._util.whole_numpy import np
from extmem.results.hits import Int64s

_LEAST_WAITING = 1 << 18


class Holders:
    """A window that more than `most` documents hold is *common*, and keeps only the first."""

    def __init__(self, windows: int, most: int) -> None:
        self.most, self.is_common = most, np.zeros(windows, np.uint8)
        self._rows = np.empty((3, 0), np.int64)  # window, document and offset, in that order
        self._waiting, self._size = list[Int64s](), 0

    @classmethod
    def of_all(cls, parts: "list[Holders]") -> "Holders":
        """Each is finished, and has the same windows."""
        whole, *others = parts
        for other in others:
            whole.is_common |= other.is_common
            whole.add(*other._rows)
        if others:
            whole.finish()
        return whole

    def add(self, windows: Int64s, documents: Int64s, offsets: Int64s) -> None:
        """A window's documents may repeat."""
        if len(windows):
            self._waiting.append(np.stack([windows, documents, offsets]))
            self._size += len(windows)
        if self._size >= max(_LEAST_WAITING, self._rows.shape[1] // 2):
            self._settle()

    def finish(self) -> None:
        self._settle()
        self._starts = np.searchsorted(self._rows[0], np.arange(len(self.is_common) + 1))

    def are_held(self, windows: Int64s) -> list[bool]:
        return list((self._starts[windows + 1] > self._starts[windows]).tolist())

    def of(self, windows: Int64s) -> tuple[Int64s, Int64s, Int64s]:
        """A window's place among these, a document that holds it, and the first offset there.

        They come by document, and then by place.
        """
        starts = self._starts[windows]
        counts = self._starts[windows + 1] - starts
        places = np.repeat(np.arange(len(windows)), counts)
        rows = np.arange(len(places)) + (starts - np.cumsum(counts) + counts)[places]
        order = np.argsort(self._rows[1, rows], kind="stable")
        return places[order], self._rows[1, rows[order]], self._rows[2, rows[order]]

    def documents(self, windows: Int64s) -> Int64s:
        """Those that hold any of these that is not common."""
        is_asked = np.zeros(len(self.is_common), bool)
        is_asked[windows] = True
        return np.unique(self._rows[1, (is_asked & (self.is_common == 0))[self._rows[0]]])

    def _settle(self) -> None:
        rows, self._waiting, self._size = np.hstack([self._rows, *self._waiting]), [], 0
        rows = rows[:, np.lexsort(rows[::-1])]
        rows = rows[:, np.diff(rows[:2], prepend=-1).any(axis=0)]
        self.is_common |= np.bincount(rows[0], minlength=len(self.is_common)) > self.most
        self._rows = rows[:, (self.is_common[rows[0]] == 0) | (np.diff(rows[0], prepend=-1) > 0)]
