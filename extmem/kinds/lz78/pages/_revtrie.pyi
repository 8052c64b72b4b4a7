from extmem.kinds.lz78.pages._lztrie import LZTrie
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
    def descend(self, content: Page) -> None: ...

class RevTrie:
    first_page: int
    page_count: int
    def __init__(
        self,
        shape: Shape,
        root_block: memoryview,
        page_starts: memoryview,
        first_page: int,
        lztrie: LZTrie,
    ) -> None: ...
    def ending(self, pattern: bytes, length: int) -> Ending: ...
    def pages_of(self, start: int, stop: int) -> range: ...
    def whole_pages(self, start: int, stop: int) -> range: ...
    def subtree_total(self, page_id: int, content: Page, start: int, stop: int) -> int: ...
    def count_before(
        self, page_id: int, content: Page, start: int, stop: int, low: int, high: int
    ) -> int: ...
    def next_pages(
        self, page_id: int, content: Page, start: int, stop: int, low: int, high: int
    ) -> set[int]: ...
    def page_after(self, phrase: bytes, preorder: int, pages: dict[int, Page]) -> int: ...
    def mark_parts(
        self, page_id: int, content: Page, start: int, stop: int, marks: bytearray
    ) -> None: ...
