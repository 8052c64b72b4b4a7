"""The structures of one segment, opened."""

from extmem.kinds.lz77.pages.sources import Sources
from extmem.kinds.lz77.pages.text import Text
from extmem.structures.parts import StoredParts
from extmem.structures.tables.patricia import Patricia
from extmem.structures.tables.table import Table


class Components:
    def __init__(self, parts: StoredParts) -> None:
        facts = parts.facts
        self.tau: int = max(facts.number("tau", 0, 256), 1)
        self.longest_phrase: int = facts["longest_phrase"]
        base = facts.optional("base", 1 << 31)
        self.text = Text(parts)
        self.phrases = Table(parts, "phrases")
        self.endings = Patricia(parts, "endings", base)
        self.suffixes = Patricia(parts, "suffixes", base)
        self.sources = Sources(parts)
        self.document_ends = Table(parts, "separators")
        """The position after each separator; none if the text has no zero byte."""
