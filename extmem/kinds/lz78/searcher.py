"""Answer a query on one segment: by the plan, unless scanning the text costs less."""

from array import array

from extmem.kinds import Pace
from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.count import Count
from extmem.kinds.lz78.filtering import by_rarest_suffix
from extmem.kinds.lz78.locate import Locate
from extmem.structures.parts import StoredParts
from extmem.structures.scanning import ScanIsCheaper, Sink
from extmem_storage.scheduler import Search


class Searcher:
    """It implements `extmem.kinds.Searcher`."""

    counts_by_locating = False

    def __init__(self, parts: StoredParts) -> None:
        self._index = Components(parts)
        self.frames = self.lines = self._index.text

    def count(self, pattern: bytes) -> Search[int]:
        return sum((yield from self.count_by_type(pattern)).values())

    def count_by_type(self, pattern: bytes) -> Search[dict[str, int]]:
        if self._cannot_occur(pattern):
            return {}
        try:
            if (positions := (yield from by_rarest_suffix(self._index, pattern))) is not None:
                return {"type 3": len(positions)}
            return (yield from Count(self._index, pattern).by_type())
        except ScanIsCheaper:
            pass
        return {"scan": (yield from self._index.text.count_by_scan(pattern))}

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        if self._cannot_occur(pattern):
            return
        try:
            if (positions := (yield from by_rarest_suffix(self._index, pattern))) is not None:
                return (yield from sink(array("q", positions).tobytes())) if positions else None
            return (yield from Locate(self._index, pattern, sink, pace).report())
        except ScanIsCheaper:  # raised before anything is reported
            pass
        yield from self._index.text.locate_by_scan(pattern, sink)

    def locate_in_order(self, pattern: bytes, sink: Sink) -> Search[None]:
        return self._index.text.locate_by_scan(pattern, sink)

    def read(self, start: int, stop: int) -> Search[bytes]:
        return self._index.text.read(start, stop)

    def _cannot_occur(self, pattern: bytes) -> bool:
        index = self._index
        return len(pattern) >= index.text.length or bool(pattern.translate(None, index.alphabet))
