"""An LZ-End parse is stored, and searched, as any other."""

from extmem.kinds.lz77.searcher import Searcher

__all__ = ["Searcher"]
