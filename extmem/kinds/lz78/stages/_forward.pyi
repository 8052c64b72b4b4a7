from array import array

from extmem.kinds.lz78.stages._splitters import Sample, Splitters
from extmem_storage._buckets import Filler

def file_block(block: memoryview, number: int, splitters: Splitters, filler: Filler) -> None: ...
def sort_phrases(records: memoryview) -> tuple[bytes, bytes]: ...

class TrieWalk:
    nodes: int
    label_counts: list[int]
    def __init__(
        self,
        block_positions: array[int],
        first_preorders: array[int],
        longest: int,
        group_bits: int,
        filler: Filler,
        sample: Sample,
    ) -> None: ...
    def add(self, sorted_phrases: bytes, unshared: bytes) -> tuple[memoryview, memoryview]: ...
    def finish(self) -> None: ...
