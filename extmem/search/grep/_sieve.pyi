from collections.abc import Sequence

class Sieve:
    def __init__(
        self, runs: Sequence[Sequence[tuple[int, int]]], ranges: list[tuple[int, int]]
    ) -> None: ...
    def positions(self, text: bytes, origin: int) -> bytes: ...
