"""Answer a query on one segment: the primary occurrences, and then all their copies."""

from array import array
from collections.abc import Callable

from extmem.kinds.lz77.components import Components
from extmem.kinds.lz77.pages.sources import Copies
from extmem.kinds.lz77.primary import Primaries
from extmem.kinds.searcher import Pace, Sink
from extmem.structures.parts import StoredParts
from extmem.structures.tables.line_samples import LineSamples
from extmem_storage.scheduler import Search, at_once

_COUNTING = Pace(1 << 16, 64, 64)
# Fewer copies a batch would cost more rounds, and spare no page.
_LEAST_BATCH = 256


class LZ77Searcher:
    """Searches one `lz77` or `lzend` segment. A count has to find every occurrence."""

    frames = None

    def __init__(self, parts: StoredParts) -> None:
        self._index = Components(parts)
        self.lines = LineSamples(parts, self.read)

    def count(self, pattern: bytes) -> Search[dict[str, int]]:
        counts: dict[str, int] = {}

        def counter(name: str) -> Sink:
            def sink(positions: bytes) -> Search[None]:
                counts[name] = counts.get(name, 0) + len(positions) // 8
                yield from ()

            return sink

        yield from self._find(pattern, counter, _COUNTING)
        return counts

    def pools(self, pattern: bytes) -> Search[None]:
        return at_once(None)

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        return self._find(pattern, lambda _: sink, pace)

    def read(self, start: int, stop: int) -> Search[bytes]:
        return self._index.text.read(start, stop)

    def _find(self, pattern: bytes, sink_for: Callable[[str], Sink], pace: Pace) -> Search[None]:
        if self._cannot_occur(pattern):
            return
        index, unfound = self._index, self._index.text.length
        primary = self._within_documents(pattern, sink_for("primary"))
        secondary = self._within_documents(pattern, sink_for("secondary"))
        batch = max(pace.positions, _LEAST_BATCH)

        def with_copies(positions: bytes) -> Search[None]:
            """Depth first, a batch at a time, so that memory does not grow with the answer."""
            nonlocal unfound
            yield from primary(positions)
            stack = [Copies(index.sources, index.phrases, positions, len(pattern))]
            while stack:
                copies = yield from stack[-1].take(batch, pace.first_pages, pace.pages)
                if stack[-1].exhausted:
                    stack.pop()
                if (unfound := unfound - len(copies) // 8) < 0:
                    raise index.sources.extent.damaged("has more copies than there is text")
                if copies:
                    yield from secondary(copies)
                    stack.append(Copies(index.sources, index.phrases, copies, len(pattern)))

        yield from Primaries(index, pattern, pace).report(with_copies)

    def _within_documents(self, pattern: bytes, sink: Sink) -> Sink:
        """The parse takes a separator for a zero byte, so a pattern with one may match it."""

        def filtered(found: bytes) -> Search[None]:
            starts = memoryview(found).cast("q")
            ends = yield from self._index.document_ends.above(starts, "separators")
            pairs = zip(starts, ends, strict=True)
            if kept := array("q", [start for start, end in pairs if start + len(pattern) < end]):
                yield from sink(kept.tobytes())

        return filtered if 0 in pattern else sink

    def _cannot_occur(self, pattern: bytes) -> bool:
        index = self._index
        return len(pattern) >= index.text.length or (0 in pattern and not index.document_ends.count)
