import os
import random
from concurrent.futures import ThreadPoolExecutor

from extmem_storage._buckets import Buckets, ChunkFile, Filler
from extmem_storage.scratch import Scratch


def test_buckets_give_back_their_records_and_leave_no_file(tmp_path):
    rng, expected = random.Random(0), [[] for _ in range(5)]
    with Scratch(str(tmp_path)) as scratch:
        filler = Filler(buckets := scratch.buckets(5, 64))
        for _ in range(2000):
            bucket, record = rng.randrange(4), rng.randbytes(rng.choice([8, 8, 64, 65, 200]))
            filler.append(bucket, record)
            expected[bucket].append(record)
        filler.finish()
        assert os.listdir(tmp_path) == []
        for bucket, records in enumerate(expected):
            last = buckets.take(bucket, about=100)
            assert len(last) < 100 + 64
            assert bytes(buckets.take(bucket)) + last == b"".join(records)
            assert buckets.size(bucket) == 0


def test_threads_move_records_between_buckets_in_the_same_disk_space(tmp_path):
    records = [number.to_bytes(8) for number in range(40_000)]
    with Scratch(str(tmp_path)) as scratch, ThreadPoolExecutor(4) as threads:
        chunks = ChunkFile(file := scratch.file(), 256)
        filler = Filler(buckets := Buckets(chunks, 40))
        for number, record in enumerate(records):
            filler.append(number // 1000, record)
        filler.finish()
        size, target = os.fstat(file.fileno()).st_size, Buckets(chunks, 2)

        def move(bucket):
            taken, own = bytes(buckets.take(bucket)), Filler(target)
            for at in range(0, len(taken), 8):
                own.append(taken[at + 7] % 2, taken[at : at + 8])
            own.finish()

        list(threads.map(move, range(40)))
        assert os.fstat(file.fileno()).st_size < 1.1 * size
        for parity in (0, 1):
            taken = bytes(target.take(parity))
            assert (
                sorted(taken[at : at + 8] for at in range(0, len(taken), 8)) == records[parity::2]
            )
