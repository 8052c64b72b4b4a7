"""The structures of one segment, opened."""

from extmem.kinds.lz78 import cost
from extmem.kinds.lz78.pages._edges import Edges
from extmem.kinds.lz78.pages._lztrie import LZTrie
from extmem.kinds.lz78.pages._revtrie import RevTrie
from extmem.kinds.lz78.pages._root_block import RootBlock
from extmem.kinds.lz78.pages.range import Format1Range, Range
from extmem.kinds.lz78.pages.shape import Shape
from extmem.structures.frames import Frames
from extmem.structures.parts import DIRECTORY, StoredParts

_NOTHING = memoryview(b"")


class Components:
    def __init__(self, parts: StoredParts) -> None:
        extents, resident, facts = parts
        is_format_1, pages = "revtrie_pages" in resident, extents["lztrie"]
        shape = Shape(
            facts.number("phrases", 1) if is_format_1 else facts["ranks"],
            facts["positions"],
            facts.byte_set("alphabet"),
            pages.payload_size,
            facts.number("part_bits", 0, 7),
            0 if is_format_1 else facts.number("page_nodes", 1, 1 << 32),
            pages.page_count,
        )
        self.directory = extents[DIRECTORY].page_ids if DIRECTORY in extents else range(0)
        backward = self._root_block(parts, "revtrie", 0, 0)
        spines = pages.first_page, facts.optional("spine_start", pages.payload_size) or 0
        self.has_spines = spines[1] > 0
        forward = self._root_block(parts, "lztrie", backward.page_count, shape.page_nodes, *spines)
        self.lztrie = LZTrie(shape, forward, pages.first_page)
        starts = resident.cast("revtrie_pages", "I") if is_format_1 else _NOTHING.cast("I")
        self.revtrie = RevTrie(shape, backward, starts, extents["revtrie"].page_ids, self.lztrie)
        self.range = (Format1Range if is_format_1 else Range)(parts, shape, pages.page_count)
        self.forbidden = _NOTHING.cast("I") if is_format_1 else resident.cast("contexts", "I")
        facts.optional("skipped_splits", 1000)  # so that damage shows here, and not in `info`
        self.text = Frames(parts)
        self.allowance = cost.allowance(self.text)
        self.alphabet, self.labels = shape.alphabet, shape.labels
        sizes = self.lztrie.page_count, backward.page_count + forward.page_count
        if sizes != (pages.page_count, len(self.directory)) or not pages.page_count:
            raise pages.damaged("or its directory has the wrong size")

    def _root_block(
        self, parts: StoredParts, name: str, first: int, stride: int, *spines: int
    ) -> RootBlock:
        section = parts.resident[name]
        edges = Edges(parts.resident.get(f"{name}_edges", _NOTHING), stride)
        if not self.directory:
            return RootBlock(section, _NOTHING.cast("Q"), 0, {}, edges)
        bounds, held = parts.resident.cast(f"{name}_directory", "Q"), parts.extents[DIRECTORY].held
        return RootBlock(section, bounds, self.directory.start + first, held, edges, *spines)
