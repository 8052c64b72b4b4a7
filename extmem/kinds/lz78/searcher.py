"""Answer a query on one segment, by the plan of `plan.py`."""

from array import array

from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.count import Count
from extmem.kinds.lz78.long_patterns import SHORTEST_SUFFIX, by_rarest_suffix
from extmem.kinds.searcher import Pace, Pool, Sink, pool_of
from extmem.structures.parts import StoredParts
from extmem_storage.scheduler import Search, at_once


class LZ78Searcher:
    def __init__(self, parts: StoredParts) -> None:
        self._index = Components(parts)
        self.frames = self.lines = self._index.text

    def count(self, pattern: bytes) -> Search[dict[str, int]]:
        if self._cannot_occur(pattern):
            return at_once({})
        is_long = len(pattern) > SHORTEST_SUFFIX
        return self._count_long(pattern) if is_long else Count(self._index, pattern).by_type()

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        from extmem.kinds.lz78.locate import Locate

        if self._cannot_occur(pattern):
            return
        if (positions := (yield from by_rarest_suffix(self._index, pattern))) is None:
            yield from Locate(self._index, pattern, sink, pace).report()
        elif positions:
            yield from sink(array("q", positions).tobytes())

    def pools(self, pattern: bytes) -> Search[list[Pool]]:
        from extmem.kinds.lz78.draw import Draw

        if self._cannot_occur(pattern):
            return []
        if (positions := (yield from by_rarest_suffix(self._index, pattern))) is not None:
            return [pool_of(sorted(positions))]
        return (yield from Draw(self._index, pattern).pools())

    def read(self, start: int, stop: int) -> Search[bytes]:
        return self._index.text.read(start, stop)

    def _count_long(self, pattern: bytes) -> Search[dict[str, int]]:
        if (positions := (yield from by_rarest_suffix(self._index, pattern))) is not None:
            return {"type 3": len(positions)}
        return (yield from Count(self._index, pattern).by_type())

    def _cannot_occur(self, pattern: bytes) -> bool:
        index = self._index
        return len(pattern) >= index.text.length or bool(pattern.translate(None, index.alphabet))
