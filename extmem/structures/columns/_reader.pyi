from collections.abc import Sequence

from extmem.structures.columns.stream import Layout
from extmem_storage.scheduler import Pages

class Visits:
    keys: Sequence[int]
    is_done: bool
    def note(self, rows: memoryview, start: int, stop: int) -> None: ...
    def wanted(self, most: int) -> list[int]: ...
    def read(self, pages: Pages) -> None: ...

class Selection(Visits):
    places: memoryview
    codes: memoryview
    texts: list[str]
    def __init__(
        self, stream: Layout, column: int, ids: Sequence[int], first: int, width: int = 2
    ) -> None: ...

class Rows(Visits):
    def __init__(
        self, stream: Layout, keys: Sequence[int], by_position: bool, is_whole: bool
    ) -> None: ...
    def found(self) -> memoryview: ...

def span_in(
    data: memoryview, most: int, rows: list[int], wanted: int
) -> tuple[int, int] | None: ...
