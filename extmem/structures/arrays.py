"""Batches of numbers, and taking them a page at a time."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PAGES_A_ROUND = 64


def numbers(values: object) -> Array:
    return np.asarray(values, np.int64)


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
