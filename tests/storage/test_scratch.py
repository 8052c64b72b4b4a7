import os
import random

from extmem_storage.scratch import Scratch


def test_buckets_give_back_their_records_and_leave_no_file(tmp_path):
    rng, expected = random.Random(0), [[] for _ in range(5)]
    with Scratch(str(tmp_path)) as scratch:
        buckets = scratch.buckets(5, 64)
        for _ in range(2000):
            bucket, record = rng.randrange(4), rng.randbytes(8)
            buckets.append(bucket, record)
            expected[bucket].append(record)
        buckets.finish_writing()
        assert os.listdir(tmp_path) == []
        for bucket, records in enumerate(expected):
            assert buckets.read(bucket) == b"".join(records)
            parts = b"".join(buckets.parts(bucket, 200))
            assert sorted(parts[at : at + 8] for at in range(0, len(parts), 8)) == sorted(records)
