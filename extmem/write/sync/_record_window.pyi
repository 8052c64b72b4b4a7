from extmem.results.hits import Int64s

class Window:
    def __init__(self, size: int, key: memoryview) -> None: ...
    def add(
        self,
        ids: Int64s,
        names: list[str],
        text: bytes,
        starts: Int64s,
        lengths: Int64s,
        extras: list[bytes],
        origins: list[int],
    ) -> None: ...
    def take(
        self,
        names: list[str],
        texts: list[bytes],
        extras: list[bytes],
        origins: list[int],
        may_move: bool,
    ) -> list[tuple[int, int, bool, list[str]]]: ...
