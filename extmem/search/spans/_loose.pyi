from extmem.results.hits import Int64s

class Loose:
    letters: bytearray
    length: int
    words: memoryview
    ends: memoryview
    def __init__(
        self, text: bytes, starts: Int64s, sizes: Int64s, goes_on: bool = False
    ) -> None: ...
