"""The LZ-index on secondary storage as Arroyuelo and Navarro published it, and its smaller kin."""

from typing import Any

from extmem.kinds.spec import KindSpec, Searcher, SegmentBuilder, Settings
from extmem.structures.parts import StoredParts

VARIANTS = ("full", "count-only", "scheme2", "scheme3", "scheme4", "minimal")


class Classic(KindSpec):
    name = "classic"
    count_cost, read_cost = 5_000_000, 300

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.classic.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.classic.searcher import ClassicSearcher

        return ClassicSearcher(parts)

    def settings_among(self, options: Settings) -> dict[str, Any]:
        is_sampled = options["variant"] in ("scheme3", "scheme4", "minimal")
        return {name: options[name] for name in ("variant", "epsilon")[: 1 + is_sampled]}

    def locates(self, settings: Settings) -> bool:
        return settings.get("variant") != "count-only"
