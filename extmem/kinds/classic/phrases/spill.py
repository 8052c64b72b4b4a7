"""How the stages size the buckets that they spill records into."""

from extmem_storage._buckets import Buckets
from extmem_storage.scratch import Scratch

# More buckets make each smaller to sort, but the writes that fill them shorter.
MOST_BUCKETS = 1024
_LONGEST_WRITE = 64 << 10


def make_buckets(scratch: Scratch, count: int, memory: int) -> Buckets:
    return scratch.buckets(count, min(memory // count, _LONGEST_WRITE) // 64 * 64 + 64)
