from collections.abc import Iterable

from extmem_storage.scheduler import Pages

class RootBlock:
    page_count: int
    def __init__(
        self,
        section: memoryview,
        bounds: memoryview,
        first_page: int,
        held: Pages,
        edges: memoryview,
    ) -> None: ...
    def lacking(
        self, pattern: bytes, splits: Iterable[int], step: int, pages: Pages
    ) -> list[int]: ...
