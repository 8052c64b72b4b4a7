from typing import Any

from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem_storage.scheduler import Page

class Reporter:
    full: bool
    overflows: list[tuple[int, int, int]]
    def __init__(self, trie: LZTrie, batch: int) -> None: ...
    def take(self) -> bytes: ...
    def after(
        self, page_id: int, content: Page, start: int, stop: int, low: int, high: int, shift: int
    ) -> None: ...
    def run(self, page_id: int, content: Page, start: int, stop: int, shift: int) -> None: ...
    def subtrees(
        self, page_id: int, content: Page, preorders: Any, done: int, length: int
    ) -> int: ...
