"""The structures of one segment, opened."""

from extmem.kinds.lz78 import cost
from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem.kinds.lz78.pages._revtrie import RevTrie
from extmem.kinds.lz78.pages.range import Range
from extmem.kinds.lz78.pages.shape import Shape
from extmem.structures.frames import Frames
from extmem.structures.parts import StoredParts


class Components:
    def __init__(self, parts: StoredParts) -> None:
        extents, resident, facts = parts
        alphabet = facts.byte_set("alphabet")
        payload_size = extents["lztrie"].payload_size
        shape = Shape(
            facts.number("phrases", 1),
            facts["positions"],
            alphabet,
            payload_size,
            facts.number("part_bits", 0, 16),
        )
        self.lztrie = LZTrie(shape, resident["lztrie"], extents["lztrie"].first_page)
        self.revtrie = RevTrie(
            shape,
            resident["revtrie"],
            resident["revtrie_pages"],
            extents["revtrie"].first_page,
            self.lztrie,
        )
        self.range = Range(parts, self.lztrie.page_count)
        self.text = Frames(parts)
        self.allowance = cost.allowance(self.text)
        self.alphabet, self.labels = alphabet, shape.labels
        for name, trie in (("lztrie", self.lztrie), ("revtrie", self.revtrie)):
            if trie.page_count != extents[name].page_count:
                raise extents[name].damaged("has the wrong size")
