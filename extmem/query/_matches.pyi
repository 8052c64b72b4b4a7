from collections.abc import Container

def with_length(positions: bytes, length_bits: int, extra: int) -> bytes: ...

class Placer:
    positions: memoryview
    documents: memoryview
    lengths: memoryview
    tags: memoryview
    count: int
    def __init__(
        self, matches: bytearray, matcher: object, table: object, deleted: Container[int]
    ) -> None: ...
    def place(self, cells: memoryview, start: int, stop: int) -> None: ...
    def keep_whole(self, matches: memoryview, cells: memoryview, start: int, stop: int) -> None: ...
