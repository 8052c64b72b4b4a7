from collections.abc import Iterator

from extmem.structures.arrays import Array

RECORD_BYTES: int
KEY_BITS: int

def sorted_block(terms: Array, count: int, first_word: int, codes: Array) -> bytes: ...

class Merger:
    def __init__(self, sources: list[Iterator[bytes]]) -> None: ...
    def take(self, keys: Array, shared: Array, words: Array) -> int: ...
