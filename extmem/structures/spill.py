"""How builders size the buckets that they spill records into."""

from extmem_storage._buckets import Buckets
from extmem_storage.scratch import Scratch

# More buckets make each smaller to sort, but the writes that fill them shorter.
MOST_BUCKETS = 1024
_LONGEST_WRITE = 64 << 10


def make_buckets(scratch: Scratch, count: int, memory: int, longest_record: int) -> Buckets:
    buffer_bytes = min(memory // count, _LONGEST_WRITE)
    return scratch.buckets(count, -(-max(buffer_bytes, longest_record) // 64) * 64)
