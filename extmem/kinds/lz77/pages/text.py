"""The text, which is spelled from the phrases, or with tau from the grammar."""

from collections.abc import Sequence

from extmem.kinds.lz77.pages._extraction import Extraction, FromGrammar, FromPhrases
from extmem.structures.parts import StoredParts
from extmem.structures.tables.table import PAGES_A_ROUND, Table
from extmem_storage.scheduler import Pages, Search

# Chains of copies come back to a page, so an extraction keeps those that it was given.
_PAGES_KEPT = 96
# What is left to spell takes up to ten times as much memory as this.
_BYTES_AT_ONCE = 1 << 20


class Text:
    def __init__(self, parts: StoredParts) -> None:
        self.length: int = parts.facts.number("positions", 0, 1 << 31)
        self._kernel: type[Extraction] = FromGrammar if parts.facts["tau"] else FromPhrases
        self._table = Table(parts, "grammar" if parts.facts["tau"] else "phrases").layout
        self._first_text_page: int = parts.facts.number("rule_pages", 0, 1 << 31)

    def read(self, start: int, stop: int, phase: str = "text") -> Search[bytes]:
        parts = []
        for at in range(start, stop, _BYTES_AT_ONCE):
            parts.append((yield from self.read_all([(at, min(at + _BYTES_AT_ONCE, stop))], phase)))
        return b"".join(parts)

    def read_all(self, spans: Sequence[tuple[int, int]], phase: str) -> Search[bytes]:
        """These spans, joined, in shared rounds."""
        extraction = self._kernel(self._table, self._first_text_page, spans)
        kept: Pages = {}
        while wanted := extraction.advance(kept, PAGES_A_ROUND):
            if len(kept) + len(wanted) > _PAGES_KEPT:
                kept = {}
            pages = yield {phase: wanted}
            kept.update({page_id: pages[page_id] for page_id in wanted})
            del pages
        return extraction.text
