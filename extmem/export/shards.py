"""Cut a stream of spelled records into files, and compress it on other cores."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from extmem._util.workers import Workers
from extmem.export.destination import Destination, compressor

# Smaller parts would compress worse.
_PART_BYTES = 1 << 20


def in_shards(
    records: Iterable[tuple[Any, Sequence[int]]], most: int | None
) -> Iterator[tuple[bool, Any]]:
    """Slices of what is `Spelled`, each with whether it starts a further shard.

    A shard ends with the record that brings it to `most` bytes.
    """
    size, is_new = 0, False
    for data, ends in records:
        start = 0
        while most and (last := bisect_left(ends, start + max(most - size, 0))) < len(ends):
            yield is_new, data[start : ends[last]]
            start, size, is_new = ends[last], 0, True
        if start < len(data):
            yield is_new, data[start:]
            size, is_new = size + len(data) - start, False


def write_shards(runs: Iterable[tuple[bool, bytes]], destination: Destination, jobs: int) -> None:
    with Workers(jobs) as workers, workers.lane() as writing:
        if destination.compression:
            compress = compressor(destination.compression)
            runs = workers.map(lambda run: (run[0], compress(run[1])), _joined(runs))
        else:
            runs = chain([(True, b"")], runs)
        # A pipe may block for ever, and only the calling thread can be interrupted.
        write = (
            destination.write if destination.is_a_stream else partial(writing, destination.write)
        )
        for is_new, data in runs:
            write(data, is_new)


def _joined(runs: Iterable[tuple[bool, bytes]]) -> Iterator[tuple[bool, bytes]]:
    """There is always a first shard."""
    starts_one, held, size = True, list[bytes](), 0
    for is_new, data in runs:
        if held and (is_new or size >= _PART_BYTES):
            yield starts_one, b"".join(held)
            starts_one, held, size = is_new, [], 0
        held.append(data)
        size += len(data)
    yield starts_one, b"".join(held)
