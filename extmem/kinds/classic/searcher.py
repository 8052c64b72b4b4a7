"""Answer a query on one segment. There is no text but the LZTrie."""

from extmem._util.whole_numpy import np
from extmem.kinds.classic.navigation import NAVIGATIONS
from extmem.kinds.classic.occurrences import Query
from extmem.kinds.searcher import Pace, Sink
from extmem.structures.parts import StoredParts
from extmem_storage.scheduler import Search, at_once


class ClassicSearcher:
    frames = lines = None

    def __init__(self, parts: StoredParts) -> None:
        self._index = NAVIGATIONS[parts.facts.choice("variant", NAVIGATIONS)](parts)
        self._length: int = parts.facts["positions"]
        self._alphabet = parts.facts.byte_set("alphabet")
        self._labels = bytes.maketrans(self._alphabet, bytes(range(len(self._alphabet))))

    def count(self, pattern: bytes) -> Search[dict[str, int]]:
        if self._cannot_occur(pattern):
            return {}
        return (yield from Query(self._index, pattern.translate(self._labels)).run())

    def pools(self, pattern: bytes) -> Search[None]:
        return at_once(None)

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        if not self._cannot_occur(pattern):
            labels = pattern.translate(self._labels)
            yield from Query(self._index, labels, sink, pace.positions).run()

    def read(self, start: int, stop: int) -> Search[bytes]:
        index, labels = self._index, np.zeros(stop - start, np.uint16)
        ids, starts = yield from index.starts.covering(start, stop, "text")
        addresses = yield from index.addresses(ids, "text")
        origins = starts - start
        yield from index.lztrie.spell(addresses, origins, (-origins).clip(0), labels, "text")
        return np.frombuffer(self._alphabet + b"\0", np.uint8).take(labels, mode="clip").tobytes()

    def _cannot_occur(self, pattern: bytes) -> bool:
        return len(pattern) >= self._length or bool(pattern.translate(None, self._alphabet))
