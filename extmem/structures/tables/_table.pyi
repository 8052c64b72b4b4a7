from array import array

from extmem_storage.extent import Extent
from extmem_storage.scheduler import Page

class Layout:
    extent: Extent
    first_page: int
    page_count: int
    def __init__(
        self, extent: Extent, columns: int, first_rows: memoryview, first_keys: memoryview
    ) -> None: ...
    def take(self, page: Page, number: int, column: int, rows: memoryview) -> None: ...
    def above(self, page: Page, number: int, column: int, keys: memoryview) -> None: ...
    def select(
        self,
        page: Page,
        number: int,
        start: int,
        stop: int,
        column: int,
        tested: int = ...,
        low: int = ...,
        high: int = ...,
    ) -> array[int]: ...
