from collections.abc import Callable
from typing import Any

class RowParter:
    def __init__(
        self,
        separator: int,
        is_padded: bool,
        has_quotes: bool,
        doubts_quotes: bool,
        headings: list[bytes],
        keys: list[bytes],
        texts: list[tuple[int, bool]],
        name: int,
        holes_for: Callable[[tuple[int, ...]], bytes],
    ) -> None: ...
    def part(
        self, data: bytearray, most_bytes: int, most_rows: int, line: int
    ) -> tuple[Any, ...]: ...
