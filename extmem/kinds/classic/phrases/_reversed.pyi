from extmem_storage._buckets import Filler

RECORD_OVERHEAD: int

class Sampler:
    samples: list[tuple[bytes, int]]
    def __init__(self, stride: int) -> None: ...
    def add(self, text: bytes, separators: memoryview, phrases: memoryview, first: int) -> None: ...

class Distributor:
    def __init__(self, splitters: list[tuple[bytes, int]], buckets: Filler, total: int) -> None: ...
    def add(
        self,
        text: bytes,
        separators: memoryview,
        phrases: memoryview,
        numbered: memoryview,
        first: int,
    ) -> None: ...

def sort_records(records: memoryview) -> memoryview: ...
