"""Answer a query on one segment. There is no text but the LZTrie."""

import numpy as np

from extmem.kinds import Pace
from extmem.kinds.classic.navigation import NAVIGATIONS
from extmem.kinds.classic.search import Query
from extmem.structures._matcher import Matcher
from extmem.structures.arrays import Array
from extmem.structures.parts import StoredParts
from extmem.structures.scanning import MATCHED_BYTES, READ_BYTES, Sink
from extmem_storage.scheduler import Search


class Searcher:
    """It implements `extmem.kinds.Searcher`."""

    frames = lines = None
    counts_by_locating = False

    def __init__(self, parts: StoredParts) -> None:
        self._index = NAVIGATIONS[parts.facts.choice("variant", NAVIGATIONS)](parts)
        self._length: int = parts.facts["positions"]
        self._alphabet = parts.facts.byte_set("alphabet")
        self._labels = bytes.maketrans(self._alphabet, bytes(range(len(self._alphabet))))

    def count(self, pattern: bytes) -> Search[int]:
        return sum((yield from self.count_by_type(pattern)).values())

    def count_by_type(self, pattern: bytes) -> Search[dict[str, int]]:
        if self._cannot_occur(pattern):
            return {}
        return (yield from Query(self._index, pattern.translate(self._labels)).run())

    def locate(self, pattern: bytes, sink: Sink, pace: Pace) -> Search[None]:
        if not self._cannot_occur(pattern):
            labels = pattern.translate(self._labels)
            yield from Query(self._index, labels, sink, pace.positions).run()

    def locate_in_order(self, pattern: bytes, sink: Sink) -> Search[None]:
        matcher = Matcher(pattern)
        for start in range(0, self._length, READ_BYTES):
            labels = yield from self._spell(start, min(start + READ_BYTES, self._length))
            for at in range(0, len(labels), MATCHED_BYTES):
                part = labels[at : at + MATCHED_BYTES]
                separators = np.flatnonzero(part == len(self._alphabet)).astype(np.uint16)
                if found := matcher.find(self._bytes(part), separators.tobytes(), start + at):
                    yield from sink(found)

    def read(self, start: int, stop: int) -> Search[bytes]:
        return self._bytes((yield from self._spell(start, stop)))

    def _spell(self, start: int, stop: int) -> Search[Array]:
        index, labels = self._index, np.zeros(stop - start, np.uint16)
        ids, starts = yield from index.starts.covering(start, stop, "text")
        addresses = yield from index.addresses(ids, "text")
        origins = starts - start
        yield from index.lztrie.spell(addresses, origins, (-origins).clip(0), labels, "text")
        return labels

    def _bytes(self, labels: Array) -> bytes:
        return np.frombuffer(self._alphabet + b"\0", np.uint8).take(labels, mode="clip").tobytes()

    def _cannot_occur(self, pattern: bytes) -> bool:
        return len(pattern) >= self._length or bool(pattern.translate(None, self._alphabet))
