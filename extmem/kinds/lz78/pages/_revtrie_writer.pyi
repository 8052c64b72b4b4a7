from extmem.kinds.lz78.pages._edges import EdgesWriter
from extmem.kinds.lz78.pages._root_block_writer import RootBlockWriter
from extmem.kinds.lz78.pages.shape import Shape
from extmem_storage._buckets import Filler

class PageBatch:
    begun_bytes: int
    def pack(self, ranks: Filler, group_pages: int) -> tuple[list[bytes], list[bytes]]: ...

class RevTrieCutter:
    total: int
    def __init__(self, shape: Shape, root: RootBlockWriter, edges: EdgesWriter) -> None: ...
    def add(self, sorted_entries: bytearray, records: memoryview) -> PageBatch: ...
    def finish(self) -> PageBatch: ...
