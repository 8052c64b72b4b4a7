"""Moura, Navarro and Ziviani's suffix array over the words of a compressed text."""

from extmem.kinds.matcher import PhraseMatcher
from extmem.kinds.searcher import Searcher
from extmem.kinds.spec import KindSpec, SegmentBuilder
from extmem.structures.parts import StoredParts

_COMPONENTS = {"words": "the text itself, a code for each word"}
_PHASES = {
    "extents": "find where each hit starts and stops in the text",
    "phrase": "find the places at which the words occur",
}


class Words(KindSpec):
    name = "words"
    components, phases = _COMPONENTS, _PHASES
    unit = "words"
    resident_components = ("vocabulary",)

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.words.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.words.searcher import WordsSearcher

        return WordsSearcher(parts)

    def phrases(self) -> type[PhraseMatcher]:
        from extmem.kinds.words.matcher import WordsMatcher

        return WordsMatcher
