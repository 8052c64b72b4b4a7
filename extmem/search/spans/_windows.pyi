from typing import Any

from extmem.results.hits import Int64s

class Seen:
    def __init__(self, unwanted: Any) -> None: ...

class Windows:
    count: int
    longest: int
    numbers: memoryview
    def __init__(self, data: bytes | bytearray, starts: Int64s, sizes: Int64s) -> None: ...
    def find_anywhere(
        self, text: bytes, starts: Int64s, sizes: Int64s, seen: Seen
    ) -> memoryview: ...
    def find_at_words(
        self, letters: bytes | bytearray, words: Any, ends: Any, seen: Seen
    ) -> memoryview: ...
