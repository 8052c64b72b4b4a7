from collections.abc import Iterable

from extmem.kinds.lz78.pages._edges import Edges
from extmem_storage.scheduler import Pages

class RootBlock:
    page_count: int
    def __init__(
        self,
        section: memoryview,
        bounds: memoryview,
        first_page: int,
        held: Pages,
        edges: Edges,
        first_spined: int = 0,
        spine_start: int = 0,
    ) -> None: ...
    def lacking(
        self, pattern: bytes, splits: Iterable[int], step: int, pages: Pages
    ) -> list[int]: ...
