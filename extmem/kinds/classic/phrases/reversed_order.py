"""Stage 3: sort the phrases by their reversed text, with a sample sort through a temporary file.

Each record carries its own text, so a bucket is sorted in the processor's cache with no look at
anything else.
"""

from array import array
from collections.abc import Iterator

from extmem._util.workers import Workers
from extmem.kinds.classic.phrases import _reversed
from extmem.kinds.classic.phrases.parse import Parse
from extmem.kinds.classic.phrases.spill import MOST_BUCKETS, make_buckets
from extmem.structures.parts import NewParts
from extmem_storage._buckets import Buckets, Filler

_BUCKET_BYTES = 512 << 10
# With this many samples a bucket, few are more than twice the average size.
_OVERSAMPLING = 16


def choose_splitters(parse: Parse, memory: int) -> list[tuple[bytes, int]]:
    """Sample the records by their bytes, so that the buckets are even whatever the text."""
    record_bytes = parse.positions + _reversed.RECORD_OVERHEAD * parse.phrase_count
    buckets = min(record_bytes // _BUCKET_BYTES + 1, MOST_BUCKETS)
    if buckets == 1:
        return []
    affordable = max(memory // (parse.longest + 128), 2)
    sampler = _reversed.Sampler(record_bytes // min(_OVERSAMPLING * buckets, affordable))
    for text, separators, first, count in parse.blocks:
        sampler.add(text, separators, parse.records(first, count), first)
    samples = sorted(sampler.samples)
    step = max(1, -(-len(samples) // buckets))
    return samples[step - 1 :: step]


def distribute(
    parse: Parse,
    groups: Iterator[tuple[memoryview, memoryview]],
    splitters: list[tuple[bytes, int]],
    parts: NewParts,
    memory: int,
) -> Buckets:
    """File each phrase's reversed record, while `groups` numbers the phrases after it."""
    filler = Filler(buckets := make_buckets(parts.scratch, len(splitters) + 1, memory))
    distributor = _reversed.Distributor(splitters, filler, parse.phrase_count)
    phrases, numbered = array("I"), array("I")
    with parts.workers.lane() as later:
        for text, separators, first, count in parse.blocks:
            while len(numbered) <= 2 * count and (group := next(groups, None)):
                phrases.frombytes(group[0].cast("B"))
                numbered.frombytes(group[1].cast("B"))
            records = phrases[: 3 * count], numbered[: 2 * count + 2]
            later(distributor.add, text, separators, *records, first)
            del phrases[: 3 * count], numbered[: 2 * count]
    filler.finish()
    return buckets


def sorted_batches(buckets: Buckets, workers: Workers) -> Iterator[tuple[memoryview, memoryview]]:
    """Yield each bucket's sorted entries, with the records that they point into."""

    def sort(bucket: int) -> tuple[memoryview, memoryview]:
        records = buckets.take(bucket)
        return _reversed.sort_records(records), records

    return workers.map(sort, range(buckets.count))
