"""Where a pattern occurs. NumPy is imported only once an array, or a large sort, is asked for."""

import sys
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias, overload

from extmem.errors import UsageError
from extmem.results._matches import narrow, widen
from extmem.results.tabular import Columns, Describer, DocumentRows

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from extmem._util.whole_numpy import np

Int64s: TypeAlias = "NDArray[np.int64]"
Mask: TypeAlias = "NDArray[np.bool_]"
# Python sorts this many numbers in a fraction of the time that importing NumPy takes.
_FEW_TO_IMPORT, _FEW_TO_CALL = 20_000, 16
_FEW_TO_NARROW = 1000


class _Column:
    """An attribute of `Hits` that becomes a NumPy array when it is first read."""

    def __init__(self, place: int, doc: str) -> None:
        self._place, self.__doc__ = place, doc

    def __get__(self, hits: "Hits | None", _: type) -> Int64s:
        if hits is None:
            return self  # type: ignore[return-value]
        if isinstance(column := hits._columns[self._place], memoryview):
            from extmem._util.whole_numpy import np

            column = hits._columns[self._place] = np.frombuffer(column, np.int64)
        return column

    def __set__(self, hits: "Hits", column: Int64s) -> None:
        vars(hits).setdefault("_columns", [None] * 3)[self._place] = column


class Hits(DocumentRows):
    """Where a pattern occurs: three int64 NumPy arrays of equal length.

    Iterating gives `(document, offset)` pairs, and `len` the number of hits. An index gives one
    such pair; a slice, or an array of indices or of booleans, gives `Hits`.

    Examples
    --------
    >>> hits = plays.locate("be")
    >>> list(hits)
    [(0, 3), (0, 17), (1, 24)]
    >>> hits.offsets
    array([ 3, 17, 24])
    >>> hits[0], list(hits[1:])
    ((0, 3), [(0, 17), (1, 24)])
    """

    documents = _Column(0, "Each hit's document id.")
    offsets = _Column(1, "Each hit's offset in its document, in bytes.")
    lengths = _Column(2, "Each hit's length, in bytes.")
    _source: Describer | None = None

    def __init__(
        self,
        documents: "Int64s | memoryview",
        offsets: "Int64s | memoryview",
        lengths: "Int64s | memoryview",
        *tags: "Int64s | memoryview",
    ) -> None:
        self._columns = [documents, offsets, lengths, *tags]

    @property
    def costs(self) -> Int64s:
        """Each hit's mismatches or edits. They are 0 unless the search allowed some."""
        return self._tags >> 1

    @property
    def strands(self) -> Int64s:
        """With `dna`, -1 for a hit of the pattern's reverse complement. All others are 1."""
        return 1 - 2 * (self._tags & 1)

    @overload
    def __getitem__(self, which: "slice | NDArray[Any]") -> "Hits": ...  # type: ignore[overload-overlap]

    @overload
    def __getitem__(self, which: SupportsIndex) -> tuple[int, int]: ...

    def __getitem__(self, which: Any) -> "tuple[int, int] | Hits":
        if isinstance(which, slice) and which.step is None:
            return described_by(self._source, Hits(*(column[which] for column in self._columns)))
        if not isinstance(which, slice | list) and not getattr(which, "ndim", 0):
            return int(self._columns[0][which]), int(self._columns[1][which])
        from extmem._util.whole_numpy import np

        columns = (np.ascontiguousarray(np.asarray(column)[which]) for column in self._columns)
        return described_by(self._source, Hits(*columns))

    def __len__(self) -> int:
        return len(self._columns[1])

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self._columns[0].tolist(), self._columns[1].tolist(), strict=True)

    def by_document(self) -> Iterator[tuple[int, Int64s]]:
        """Group the hits by document.

        Yields
        ------
        tuple of int and numpy.ndarray
            The id of each document that has hits, and their offsets.

        Examples
        --------
        >>> [(n, offsets.tolist()) for n, offsets in plays.locate("be").by_document()]
        [(0, [3, 17]), (1, [24])]
        """
        changes = (self.documents[1:] != self.documents[:-1]).nonzero()[0] + 1
        for start, stop in pairwise([0, *changes.tolist(), len(self)] if len(self) else []):
            yield int(self.documents[start]), self.offsets[start:stop]

    def __repr__(self) -> str:
        return f"<Hits: {len(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        tags = [self._tags] * (len(self._columns) > 3)
        return Hits, (self.documents, self.offsets, self.lengths, *tags)

    @property
    def _tags(self) -> Int64s:
        from extmem._util.whole_numpy import np

        return np.asarray(self._columns[3]) if self._columns[3:] else np.zeros(len(self), np.int64)

    def _table(self) -> Columns:
        columns = {"document": self.documents, "offset": self.offsets, "length": self.lengths}
        if self._columns[3:]:
            columns |= {"cost": self.costs, "strand": self.strands}
        return {name: ("int64", column) for name, column in columns.items()}

    def _describer(self) -> Describer:
        if self._source is None:
            raise UsageError(
                "fields: these hits were copied or unpickled, and have no index; "
                "ask the index, as in `index.documents(hits.documents).to_arrow(fields)`"
            )
        return self._source


def described_by(source: Describer | None, hits: Hits) -> Hits:
    hits._source = source
    return hits


def columns_of(hits: Hits) -> "list[Int64s | memoryview]":
    """The documents, offsets and lengths, for code that only slices them and makes lists."""
    return hits._columns[:3]


def rows_of(hits: Hits) -> Iterator[tuple[int, int, int, int, int]]:
    """Each hit's document, offset, length, cost and strand, without NumPy."""
    documents, offsets, lengths, *rest = (column.tolist() for column in hits._columns)
    tags = rest[0] if rest else [0] * len(hits)
    costs, strands = [tag >> 1 for tag in tags], [1 - 2 * (tag & 1) for tag in tags]
    return zip(documents, offsets, lengths, costs, strands, strict=True)


def by_pattern(hits: Hits, count: int, tag_bits: int) -> list[Hits]:
    """Part the hits of several patterns, whose numbers lie above so many bits of the tags."""
    columns = [tuple(array("q") for _ in range(4)) for _ in range(count)]
    for *place, tag in zip(*hits._columns, strict=True):
        number, own = divmod(tag, 1 << tag_bits)
        for column, value in zip(columns[number], (*place, own), strict=True):
            column.append(value)
    return [Hits(*(memoryview(column) for column in each)) for each in columns]


def counts_by_pattern(hits: Hits, tag_bits: int) -> list[int]:
    """How many hits each of those patterns has, up to the last that has any."""
    from extmem._util.whole_numpy import np

    return list(np.bincount(hits._tags >> tag_bits).tolist())


def joined(parts: Sequence[Hits]) -> Hits:
    if len(parts) == 1:
        return parts[0]
    each = zip(*(part._columns for part in parts), strict=True) if parts else [()] * 3
    columns = (bytearray().join(column) for column in each)
    return Hits(*(memoryview(column).cast("q") for column in columns))


def interleaved(streams: Sequence[Iterator[Hits]]) -> Iterator[Hits]:
    """Merge ordered streams. Of one document, an earlier stream has the earlier hits."""
    waiting: list[tuple[int, int, int, Hits]] = []  # a document, its stream, and its place there

    def wait(number: int, hits: Hits | None = None, start: int = 0) -> None:
        if hits is None or start == len(hits):
            hits, start = next(filter(None, streams[number]), None), 0
        if hits is not None:
            heappush(waiting, (hits._columns[0][start], number, start, hits))

    for number in range(len(streams)):
        wait(number)
    while waiting:
        _, number, start, hits = heappop(waiting)
        stop = len(hits)
        if waiting:
            document, other = waiting[0][:2]
            stop = bisect_left(hits._columns[0], document + (number < other), start)
        yield hits[start:stop]
        wait(number, hits, stop)


def merged(parts: Sequence[Hits]) -> Hits:
    """The same for single batches."""
    return joined(list(interleaved([iter([own]) for own in parts])) if parts[1:] else parts)


def first_of(batches: Iterator[Hits], limit: int) -> Hits:
    """The first `limit` hits, put in order. It takes no more batches than it needs."""
    parts = []
    while limit and (hits := next(batches, None)) is not None:
        parts.append(hits[:limit])
        limit -= len(parts[-1])
    return in_order(joined(parts)) if len(parts) > 1 else joined(parts)


def in_order(hits: Hits) -> Hits:
    if len(hits) < 2:
        return hits
    if _are_few(len(hits)):
        rows = sorted(zip(*hits._columns, strict=True))
        return Hits(*(memoryview(array("q", column)) for column in zip(*rows, strict=True)))
    from extmem._util.whole_numpy import np

    return hits[np.lexsort([np.asarray(column) for column in reversed(hits._columns)])]


def sort_numbers(data: bytearray) -> None:
    """Sort unsigned 64-bit numbers in place."""
    if _are_few(len(data) // 8):
        data[:] = array("Q", sorted(array("Q", data))).tobytes()
        return
    from extmem._util.whole_numpy import np

    numbers = np.frombuffer(data, np.uint64)
    if len(numbers) > _FEW_TO_NARROW and narrow(numbers):
        numbers.view(np.uint32)[: len(numbers)].sort()  # these sort in half the time
        widen(numbers)
    else:
        numbers.sort()


def _are_few(count: int) -> bool:
    return count <= (_FEW_TO_CALL if "numpy" in sys.modules else _FEW_TO_IMPORT)
