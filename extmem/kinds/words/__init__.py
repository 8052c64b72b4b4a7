"""Moura, Navarro and Ziviani's suffix array over the words of a compressed text."""

from extmem.kinds.spec import KindSpec, Searcher, SegmentBuilder
from extmem.structures.parts import StoredParts


class Words(KindSpec):
    name = "words"
    finds_words = True
    resident_components = ("vocabulary",)

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.words.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.words.searcher import WordsSearcher

        return WordsSearcher(parts)
