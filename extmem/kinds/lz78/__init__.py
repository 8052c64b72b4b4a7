"""The LZ-index of Arroyuelo and Navarro (2007), laid out to save pages."""

from typing import Any

from extmem.kinds.spec import KindSpec, Searcher, SegmentBuilder
from extmem.structures.parts import Facts, StoredParts


class LZ78(KindSpec):
    name = "lz78"
    settings = ("compression_level", "splits")

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lz78.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.lz78.searcher import LZ78Searcher

        return LZ78Searcher(parts)

    def findings(self, segments: list[Facts]) -> dict[str, Any]:
        skipped = sum(f["positions"] * (f.optional("skipped_splits", 1000) or 0) for f in segments)
        positions = sum(facts["positions"] for facts in segments) or 1
        return {"splits_left": round(1 - skipped / positions / 1000, 3)}
