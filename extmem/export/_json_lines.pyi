from collections.abc import Callable, Sequence

from extmem.results.hits import Int64s

FILLINGS: tuple[int, int, int, int, int]

class Hole:
    inner: list[Hole]
    def __init__(
        self, place: int, key: bytes, filling: int, part: int = 0, literal: bytes = b""
    ) -> None: ...

class LineWriter:
    not_utf8: int
    types: set[bytes]
    def __init__(self, holes_for: Callable[[bytes | None, bytes], list[Hole]]) -> None: ...
    def write(
        self, extras: list[bytes], names: list[str], text: bytes, starts: Int64s, sizes: Int64s
    ) -> tuple[bytes, Sequence[int]]: ...
    def escaped(self, text: bytes) -> tuple[bytes, bool]: ...
