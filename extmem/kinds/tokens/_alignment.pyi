from array import array

class Aligner:
    UNKNOWN: bytes
    def __init__(self, spellings: bytes, starts: array[int]) -> None: ...
    def extents(
        self, text: bytes, bounds: array[int], counts: array[int], ids: array[int]
    ) -> tuple[array[int], list[int]]: ...
