from array import array
from collections.abc import Iterable

from extmem.kinds.lz78.pages._edges import EdgesWriter
from extmem.kinds.lz78.pages._root_block_writer import RootBlockWriter
from extmem.kinds.lz78.pages.shape import Shape

NODE_RECORD_BYTES: int

def cut_into_pages(shape: Shape, most_nodes: int, flag_chunks: Iterable[bytes]) -> array[int]: ...

class PageGroup:
    pages: list[bytes]
    def __init__(
        self, shape: Shape, starts: array[int], nodes: bytes, ranked: memoryview
    ) -> None: ...
    def add_to(self, root: RootBlockWriter, edges: EdgesWriter) -> None: ...
