"""The index of `lz77` over the LZ-End parse, whose sources end where phrases do."""

from extmem.kinds.lz77 import LZ77
from extmem.kinds.spec import SegmentBuilder


class LZEnd(LZ77):
    name = "lzend"
    options = ()

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lzend.builder import Builder

        return Builder
