"""Numbers that never fall, in about the entropy of the steps between them.

    NAME  a stream of zstd frames, one a run: a byte for each step, then as u64 those over 254

The resident section NAME has each run's first number and offset, and then the stream's size. The
fact NAME is how many numbers there are.
"""

from collections.abc import Callable

import zstandard

from extmem._util.whole_numpy import np
from extmem.structures.arrays import Array, runs
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Search, together

_RUN = 4096
_LARGE = 255


def write_ascending(parts: NewParts, name: str, values: Array) -> None:
    compressor, offset, rows = zstandard.ZstdCompressor(level=1), 0, list[int]()
    for first in range(0, len(values), _RUN):
        steps = np.diff(values[first : first + _RUN])
        small, large = steps.clip(max=_LARGE).astype(np.uint8), steps[steps >= _LARGE]
        frame = compressor.compress(small.tobytes() + large.astype(np.uint64).tobytes())
        parts.pages.add_bytes(frame)
        rows += int(values[first]), offset
        offset += len(frame)
    parts.pages.end_component(name)
    parts.resident[name] = np.array([*rows, 0, offset], np.uint64).tobytes()
    parts.facts[name] = len(values)


class Ascending:
    def __init__(self, parts: StoredParts, name: str) -> None:
        self._extent, self.count = parts.extents[name], parts.facts.number(name, least=1)
        cells = np.frombuffer(parts.resident.cast(name, "Q"), np.int64)
        if len(cells) != 2 * -(-self.count // _RUN) + 2:
            raise self._extent.damaged("has the wrong size")
        self._firsts, self._offsets = cells[:-2:2], cells[1::2]

    def take(self, places: Array, phase: str) -> Search[Array]:
        if len(places) and not 0 <= places.min() <= places.max() < self.count:
            raise self._extent.damaged("has no such row")
        return self._visit(
            places // _RUN, lambda values, _, rows: values[places[rows] % _RUN], phase
        )

    def count_below(self, keys: Array, phase: str) -> Search[Array]:
        """For each key, how many of the numbers are less."""

        def below(values: Array, run: int, rows: Array) -> Array:
            return run * _RUN + np.searchsorted(values, keys[rows])

        return self._visit((np.searchsorted(self._firsts, keys) - 1).clip(0), below, phase)

    def find(self, keys: Array, phase: str) -> Search[Array]:
        """Each key's first place, or -1."""
        below = yield from self.count_below(np.concatenate([keys, keys + 1]), phase)
        return np.where(below[: len(keys)] < below[len(keys) :], below[: len(keys)], -1)

    def _visit(
        self, run_of: Array, answer: Callable[[Array, int, Array], Array], phase: str
    ) -> Search[Array]:
        order, found = np.argsort(run_of), np.empty(len(run_of), np.int64)

        def in_run(run: int, start: int, stop: int) -> Search[None]:
            rows = order[start:stop]
            found[rows] = answer((yield from self._run(run, phase)), run, rows)

        yield from together(in_run(*run) for run in runs(run_of[order]))
        return found

    def _run(self, run: int, phase: str) -> Search[Array]:
        start, stop = self._offsets[run : run + 2].tolist()
        frame = yield from self._extent.read(start, stop, phase)
        count = min(self.count - run * _RUN, _RUN) - 1
        try:
            if count <= zstandard.frame_content_size(frame) <= 9 * count:
                data = zstandard.decompress(frame)
                values = np.empty(count + 1, np.int64)
                values[0], values[1:] = self._firsts[run], np.frombuffer(data, np.uint8, count)
                large = np.flatnonzero(values[1:] == _LARGE) + 1
                if len(data) == count + 8 * len(large):
                    values[large] = np.frombuffer(data[count:], np.int64)
                    return np.cumsum(values, out=values)
        except zstandard.ZstdError:
            pass
        raise self._extent.damaged("lacks a run of numbers")
