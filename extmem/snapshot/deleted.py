"""Which documents are deleted, and still lie in a segment.

A commit *buries* deleted documents: it indexes their text in *dead segments*, so that a count can
subtract their matches without finding them. A dead segment's list of ids is its tombstones.
Deletions are *loose* until they are buried: those in a store's log, or a format 1 manifest.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

from extmem.format.documents import TOMBSTONES
from extmem.format.log import Writes
from extmem.snapshot.segment import Segment
from extmem_storage.errors import MalformedData, damaged


class Tombstones:
    """The ids in one dead segment."""

    def __init__(self, segment: Segment) -> None:
        self.first = segment.entry.first_document
        try:
            self.offsets = segment.parts.resident.cast(TOMBSTONES, "I")
        except MalformedData as error:
            raise damaged(segment.blob.name, str(error)) from None

    def __contains__(self, document: int) -> bool:
        offsets, offset = self.offsets, document - self.first
        place = bisect_left(offsets, offset)
        return place < len(offsets) and offsets[place] == offset

    def __iter__(self) -> Iterator[int]:
        return (self.first + offset for offset in self.offsets)


class Buried:
    """The tombstones of all segments."""

    def __init__(self, dead: Mapping[Segment, list[Segment]]) -> None:
        owners = [segment for segment in dead if not segment.documents.tails]
        owners.sort(key=lambda segment: segment.entry.first_document)
        self._first_ids = [segment.entry.first_document for segment in owners]
        self._tombstones = [list(map(Tombstones, dead[segment])) for segment in owners]
        # A deleted document's tails can outlast its start.
        of_tails = (part for owner in dead if owner.documents.tails for part in dead[owner])
        self._with_tails = set(chain.from_iterable(map(Tombstones, of_tails)))
        # A document that is cut is buried once for each of its segments.
        again = sum(s.documents.first_offset > 0 and s.documents.first.id in self for s in owners)
        self.count = sum(part.entry.documents for s in owners for part in dead[s]) - again
        self.text_bytes = sum(part.entry.text_bytes for parts in dead.values() for part in parts)
        self.is_empty = not dead

    def __contains__(self, document: int) -> bool:
        place = bisect_right(self._first_ids, document)
        if place and any(document in ids for ids in self._tombstones[place - 1]):
            return True
        return document in self._with_tails

    def __iter__(self) -> Iterator[int]:
        """In no order, and some twice."""
        return chain.from_iterable(chain.from_iterable(self._tombstones))


class Loose(Mapping[int, int]):
    """The sizes of the manifest's deleted documents, and of the log's first `count`."""

    def __init__(self, listed: Mapping[int, int], writes: Writes, count: int) -> None:
        self._listed, self._writes, self._count = listed, writes, count

    def __getitem__(self, document: int) -> int:
        size = self._writes.deleted_size(document, self._count)
        return self._listed[document] if size is None else size

    def __iter__(self) -> Iterator[int]:
        logged = self._writes.deleted[: self._count]
        return chain(self._listed, (document for document, _ in logged))

    def __len__(self) -> int:
        return len(self._listed) + self._count


class SortedSizes(Mapping[int, int]):
    """The sizes of very many documents, by ids that were added in ascending order."""

    def __init__(self) -> None:
        self.ids, self.sizes = array("q"), array("q")

    def __getitem__(self, document: int) -> int:
        if (place := bisect_left(self.ids, document)) < len(self) and self.ids[place] == document:
            return self.sizes[place]
        raise KeyError(document)

    def __iter__(self) -> Iterator[int]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)


class Deleted:
    def __init__(self, buried: Buried, loose: Mapping[int, int]) -> None:
        self.buried, self.loose = buried, loose
        self._count = max(buried.count, 0) + len(loose)
        self._is_any = bool(loose) or not buried.is_empty

    def __contains__(self, document: Any) -> bool:
        return self._is_any and (document in self.loose or document in self.buried)

    def __bool__(self) -> bool:
        return self._is_any

    def __len__(self) -> int:
        return self._count

    @property
    def text_bytes(self) -> int:
        return self.buried.text_bytes + sum(self.loose.values())
