from array import array

from extmem.kinds.lz78.pages.shape import Shape
from extmem.kinds.lz78.stages._splitters import Splitters
from extmem_storage._buckets import Filler

class GroupFiler:
    def __init__(
        self, records: memoryview, blocks: int, splitters: Splitters, filler: Filler
    ) -> None: ...
    def file_block(self, block: memoryview, number: int, preorder_after: int) -> None: ...

class NodeSorter:
    def __init__(self, shape: Shape, starts: array[int], group_pages: int) -> None: ...
    def sort(self, records: memoryview) -> bytearray: ...
