"""Batches of numbers, and taking them a page at a time."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from extmem._util.whole_numpy import DTypeLike, NDArray, np
from extmem_storage.scratch import ScratchFile, zeroed

Array: TypeAlias = NDArray[Any]
PAGES_A_ROUND = 64


def numbers(values: object) -> Array:
    return np.asarray(values, np.int64)


def large_array(count: int, dtype: DTypeLike) -> Array:
    """Zeros that take memory once they are written, and give it back once they are dropped."""
    return np.frombuffer(zeroed(count * np.dtype(dtype).itemsize), dtype)


def loaded(file: ScratchFile, spare: int = 0, backwards: bool = False) -> Array:
    """A file's bytes, and then `spare` zeros."""
    data, at = large_array(file.size + spare, np.uint8), 0
    filled = data[: file.size][:: -1 if backwards else 1]
    for chunk in file.chunks():
        filled[at : at + len(chunk)] = np.frombuffer(chunk, np.uint8)
        at += len(chunk)
    return data


def runs(values: Array) -> Iterator[tuple[int, int, int]]:
    """Each run of equal values, as the value, its start and its stop."""
    starts = np.flatnonzero(np.diff(values, prepend=values[:1] - 1))
    stops = [*starts[1:].tolist(), len(values)]
    return zip(values[starts].tolist(), starts.tolist(), stops, strict=False)


def doubling(start: int, stop: int, first: int, most: int) -> Iterator[Array]:
    """The numbers from `start` to `stop`, in batches that grow from `first` to `most`."""
    size = min(first, most)
    while start < stop:
        yield np.arange(start, min(start + size, stop))
        start, size = start + size, min(2 * size, most)


def expanded(starts: Array, stops: Array, first: int, most: int) -> Iterator[tuple[Array, Array]]:
    """The numbers in some ranges, in `doubling` batches, each with the index of its range."""
    ends = np.cumsum(stops - starts)
    for batch in doubling(0, int(ends[-1]) if len(ends) else 0, first, most):
        which = np.searchsorted(ends, batch, "right")
        yield stops[which] - (ends[which] - batch), which
