"""Kreft and Navarro's self-index over the LZ77 parse, for repetitive text."""

from extmem.kinds.spec import KindSpec, Searcher, SegmentBuilder
from extmem.structures.parts import StoredParts


class LZ77(KindSpec):
    name = "lz77"
    settings: tuple[str, ...] = ("tau",)
    counts_by_locating = True
    count_cost, read_cost = 1_000_000, 100

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lz77.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.lz77.searcher import LZ77Searcher

        return LZ77Searcher(parts)
