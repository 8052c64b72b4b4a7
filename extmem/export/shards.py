"""Cut a stream of spelled records into files, and compress it on other cores."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import IO

from extmem._util.workers import Workers
from extmem.export.destination import Destination, compressor
from extmem.export.speller import Spelled

# Smaller parts would compress worse.
_PART_BYTES = 1 << 20


def in_shards(records: Iterable[Spelled], most: int | None) -> Iterator[tuple[bool, bytes]]:
    """Runs of bytes, each with whether it starts a shard. There is always a first shard.

    A shard ends with the record that brings it to `most` bytes.
    """
    size, is_new = 0, False
    yield True, b""
    for data, ends in records:
        start = 0
        while most and (last := bisect_left(ends, start + max(most - size, 0))) < len(ends):
            yield is_new, data[start : ends[last]]
            start, size, is_new = ends[last], 0, True
        if start < len(data):
            yield is_new, data[start:]
            size, is_new = size + len(data) - start, False


def write_shards(runs: Iterable[tuple[bool, bytes]], destination: Destination, jobs: int) -> None:
    compress = compressor(destination.compression) if destination.compression else None
    file: IO[bytes]
    with Workers(jobs if compress else 1) as workers:
        parts = (
            workers.map(lambda run: (run[0], compress(run[1])), _joined(runs)) if compress else runs
        )
        for is_new, data in parts:
            if is_new:
                file = destination.start_a_file()
            with destination.failures():
                file.write(data)


def _joined(runs: Iterable[tuple[bool, bytes]]) -> Iterator[tuple[bool, bytes]]:
    starts_one, held, size = True, list[bytes](), 0
    for is_new, data in runs:
        if held and (is_new or size >= _PART_BYTES):
            yield starts_one, b"".join(held)
            starts_one, held, size = is_new, [], 0
        held.append(data)
        size += len(data)
    yield starts_one, b"".join(held)
