from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

def with_length(positions: bytes, length_bits: int, extra: int) -> bytes: ...
def narrow(numbers: NDArray[np.uint64]) -> bool: ...
def widen(numbers: NDArray[np.uint64]) -> None: ...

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
