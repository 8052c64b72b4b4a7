from array import array

from extmem.structures.arrays import Array

IRREGULAR: int

class Lexicon:
    spellings: memoryview
    offsets: memoryview
    counts: memoryview
    kinds: memoryview
    count: int
    words: int
    longest_word: int
    def __init__(self, most_tokens: int, most_bytes: int) -> None: ...
    def add(self, text: bytes | bytearray, ends: array[int]) -> tuple[bytes, int]: ...
    def fold(self, cases: Array) -> tuple[bytearray, memoryview]: ...

def number_terms(terms: bytearray, starts: Array, numbers: Array, tokens: Array) -> int: ...
def joined(data: bytearray | memoryview, starts: Array, chosen: Array) -> bytes: ...
