from collections.abc import Sequence

from extmem.structures.tables._table import Layout
from extmem_storage.scheduler import Pages

class Extraction:
    text: bytes
    def __init__(
        self, table: Layout, first_text_page: int, spans: Sequence[tuple[int, int]]
    ) -> None: ...
    def advance(self, pages: Pages, most: int) -> list[int]: ...

class FromPhrases(Extraction): ...
class FromGrammar(Extraction): ...
