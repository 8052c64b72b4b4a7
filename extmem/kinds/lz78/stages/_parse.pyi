from extmem.kinds.lz78.stages._splitters import Sample

PADDING: int

def marks_for(length: int, separators: memoryview) -> bytearray: ...

class PhraseFilter:
    load: int
    def __init__(self, memory: memoryview) -> None: ...
    def add_block(self, block: bytes | memoryview) -> None: ...
    def parse(self, text: bytearray, marks: bytearray, least_stretch: int) -> int: ...

class BlockMaker:
    phrases: int
    longest: int
    squares: float
    def __init__(self, sample: Sample) -> None: ...
    def next_block(
        self, text: bytearray, marks: bytearray, start: int, end: int
    ) -> tuple[bytes, int]: ...
