from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem.kinds.lz78.pages._root_block import RootBlock
from extmem.kinds.lz78.pages.shape import Shape
from extmem_storage.scheduler import Page

class Ending:
    length: int
    start: int
    stop: int
    page: int
    subtree_total: int
    witness: int
    descended: bool
    pages: range
    def descend(self, content: Page) -> None: ...

class RevTrie:
    first_page: int
    page_count: int
    root: RootBlock
    def __init__(
        self, shape: Shape, root: RootBlock, starts: memoryview, pages: range, lztrie: LZTrie
    ) -> None: ...
    def ending(self, pattern: bytes, length: int, pages: dict[int, Page]) -> Ending | None: ...
    def subtree_total(self, page_id: int, content: Page, start: int, stop: int) -> int: ...
    def count_before(
        self, page_id: int, content: Page, start: int, stop: int, low: int, high: int
    ) -> int: ...
    def mark_next_pages(
        self, page_id: int, content: Page, start: int, stop: int, low: int, marks: bytearray
    ) -> None: ...
    def parts(self, page_id: int, content: Page, start: int, stop: int) -> bytes: ...
