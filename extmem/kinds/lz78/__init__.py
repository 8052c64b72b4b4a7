"""The LZ-index of Arroyuelo and Navarro (2007), laid out to save pages."""

from extmem.kinds.spec import KindSpec, Searcher, SegmentBuilder
from extmem.structures.parts import StoredParts


class LZ78(KindSpec):
    name = "lz78"
    settings = ("compression_level",)

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lz78.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.lz78.searcher import LZ78Searcher

        return LZ78Searcher(parts)
