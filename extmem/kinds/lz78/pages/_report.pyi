from collections.abc import Iterator, Sequence

from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem.kinds.lz78.pages._marks import Marks
from extmem_storage.scheduler import Page, Pages

class Reporter:
    full: bool
    overflows: list[tuple[int, int, int]]
    def __init__(self, trie: LZTrie, batch: int) -> None: ...
    def take(self) -> bytes: ...
    def after(
        self, work: Sequence[tuple[int, Sequence[tuple[int, int, int, int, int]]]], pages: Pages
    ) -> Iterator[bytes]: ...
    def run(self, page_id: int, content: Page, start: int, stop: int, shift: int) -> None: ...
    def subtrees(
        self, page_ids: list[int], pages: Pages, marks: Marks, pattern: bytes, are_all: bool
    ) -> Iterator[bytes]: ...
