"""Where each phrase starts in the text.

    samples  a B-tree with a row for each run of phrases: position, first id, offset in `lengths`
    lengths  a stream of zstd frames, one a run: its phrases' lengths as u32, a byte plane at a time

The paper finds the lengths between two samples by visiting the phrases' nodes, a page each. Stored,
they take about 4 bits a phrase.
"""

import zstandard

from extmem._util.whole_numpy import np
from extmem.structures.arrays import Array, runs
from extmem.structures.btree import BTree, write_btree
from extmem.structures.parts import NewParts, StoredParts
from extmem_storage.scheduler import Search, together

_RUN = 2048
_POSITION, _PHRASE = 0, 1


def write_starts(parts: NewParts, starts: Array) -> None:
    """`starts` is by phrase, and ends with the end of the last."""
    compressor, offset, samples = zstandard.ZstdCompressor(level=1), 0, []
    for first in range(0, len(starts) - 1, _RUN):
        lengths = np.diff(starts[first : first + _RUN + 1]).astype(np.uint32)
        frame = compressor.compress(lengths.view(np.uint8).reshape(-1, 4).T.tobytes())
        parts.pages.add_bytes(frame)
        samples.append((starts[first], first, offset))
        offset += len(frame)
    parts.pages.end_component("lengths")
    samples.append((starts[-1], len(starts) - 1, offset))
    rows = [np.array(samples, np.uint64).tobytes()]
    parts.resident["samples"] = write_btree(parts.pages, 3, len(samples), rows)
    parts.pages.end_component("samples")
    parts.facts["samples"] = len(samples)


class PhraseStarts:
    def __init__(self, parts: StoredParts) -> None:
        extents, resident, facts = parts
        self._samples = BTree(extents["samples"], resident["samples"], 3, facts["samples"])
        self._lengths = extents["lengths"]

    def of(self, phrases: Array, phase: str) -> Search[Array]:
        order, found = np.argsort(phrases), np.empty_like(phrases)

        def in_run(run: int, start: int, stop: int) -> Search[None]:
            first, starts = yield from self._run(_PHRASE, run * _RUN, phase)
            found[order[start:stop]] = starts.take(phrases[order[start:stop]] - first, mode="clip")

        yield from together(in_run(*run) for run in runs(phrases[order] // _RUN))
        return found

    def covering(self, start: int, stop: int, phase: str) -> Search[tuple[Array, Array]]:
        """The phrases that hold any of these positions, and where each starts."""
        phrases, positions = [], []
        while start < stop:
            first, starts = yield from self._run(_POSITION, start, phase)
            low, high = np.searchsorted(starts[:-1], [start + 1, stop]).tolist()
            phrases.append(np.arange(first + low - 1, first + high))
            positions.append(starts[low - 1 : high])
            start = int(starts[-1])
        return np.concatenate(phrases), np.concatenate(positions)

    def _run(self, column: int, key: int, phase: str) -> Search[tuple[int, Array]]:
        """A run's first phrase; and its phrases' starts, then its end."""
        cells = yield from self._samples.find(column, key, phase)
        if cells is not None:
            position, first, offset, end, stop, next_offset = cells
            frame = yield from self._lengths.read(offset, next_offset, phase)
            try:
                if zstandard.frame_content_size(frame) == 4 * (stop - first) <= 4 * _RUN:
                    planes = np.frombuffer(zstandard.decompress(frame), np.uint8).reshape(4, -1)
                    lengths = planes.T.copy().view(np.uint32).ravel()
                    starts = np.cumsum(np.concatenate([[position], lengths]), dtype=np.int64)
                    if starts[-1] == end:
                        return first, starts
            except (zstandard.ZstdError, OverflowError):
                pass
        raise self._lengths.damaged("lacks a run of phrases")
