"""Kreft and Navarro's self-index over the LZ77 parse, for repetitive text."""

from extmem._util.option import Option, whole_number
from extmem.kinds.searcher import Searcher
from extmem.kinds.spec import KindSpec, SegmentBuilder, Settings
from extmem.structures.parts import StoredParts

_COMPONENTS = {
    "phrases": "where each phrase starts, and what it is a copy of",
    "sources": "the stretches that phrases copy, in the order of the text",
    "endings": "the ends of phrases, sorted by the text before them",
    "separators": "where the documents end",
    "grammar": "the text itself, as rules that each join two symbols",
}
_PHASES = {
    "primary": "the hits that hold the end of a phrase",
    "secondary": "the hits that are copies of earlier ones",
    "endings": "find the phrase ends that a part of the pattern comes before",
    "range": "keep the phrase ends that fit both parts of the pattern",
    "separators": "drop the hits that run from one document into the next",
}


class LZ77(KindSpec):
    name = "lz77"
    options: tuple[Option, ...] = (
        Option(
            "tau",
            0,  # Kreft and Navarro's index; from 1 on, Bille et al.'s
            whole_number(range(257), "from 1 to 256, or 0 for none"),
            "For `lz77`: speeds up long patterns about N times, at up to N times the size.",
            needs="--kind lz77",
        ),
    )
    components, phases = _COMPONENTS, _PHASES
    counts_by_locating = True
    count_cost, read_cost = 1_000_000, 100

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lz77.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.lz77.searcher import LZ77Searcher

        return LZ77Searcher(parts)

    def title(self, settings: Settings) -> str:
        return f"{self.name}, tau {tau}" if (tau := settings.get("tau")) else self.name
