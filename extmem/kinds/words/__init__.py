"""Moura, Navarro and Ziviani's suffix array over the words of a compressed text."""

from typing import TYPE_CHECKING

from extmem.kinds.searcher import Searcher
from extmem.kinds.spec import KindSpec, SegmentBuilder, Settings
from extmem.structures.parts import StoredParts

if TYPE_CHECKING:
    from extmem.kinds.language import Language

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

    def language(self, settings: Settings) -> "Language":
        from extmem.kinds.words.language import WORDS

        return WORDS
