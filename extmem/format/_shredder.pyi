from collections.abc import Sequence

from extmem.format.records_writer import RecordsWriter
from extmem.structures.columns._writer import ColumnWriter, TextWriter

class Shredder:
    def __init__(
        self,
        owner: RecordsWriter,
        shapes: TextWriter,
        inlined: ColumnWriter,
        weights: ColumnWriter,
        heavy: int,
    ) -> None: ...
    def add(self, ids: Sequence[int], first: int, names: list[str], extras: list[bytes]) -> int: ...
