"""Where a pattern occurs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Int64s: TypeAlias = "NDArray[np.int64]"


class Hits:
    """Three int64 arrays of equal length. Iterating gives `(document, offset)` pairs."""

    __slots__ = ("documents", "lengths", "offsets")

    def __init__(self, documents: Int64s, offsets: Int64s, lengths: Int64s) -> None:
        self.documents = documents
        """Each hit's document id."""
        self.offsets = offsets
        """Each hit's offset in its document, in bytes."""
        self.lengths = lengths
        """Each hit's length, in bytes."""

    def __len__(self) -> int:
        return len(self.offsets)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.documents.tolist(), self.offsets.tolist(), strict=True)

    def by_document(self) -> Iterator[tuple[int, Int64s]]:
        """Each document that has hits, with their offsets."""
        changes = (self.documents[1:] != self.documents[:-1]).nonzero()[0] + 1
        for start, stop in pairwise([0, *changes.tolist(), len(self)] if len(self) else []):
            yield int(self.documents[start]), self.offsets[start:stop]

    def __repr__(self) -> str:
        return f"<Hits: {len(self)}>"


def joined(parts: Sequence[Hits]) -> Hits:
    import numpy as np

    if len(parts) == 1:
        return parts[0]
    none = np.empty(0, np.int64)
    return Hits(
        np.concatenate([none, *(part.documents for part in parts)]),
        np.concatenate([none, *(part.offsets for part in parts)]),
        np.concatenate([none, *(part.lengths for part in parts)]),
    )


def picked(hits: Hits, which: "slice | NDArray[np.intp]") -> Hits:
    return Hits(hits.documents[which], hits.offsets[which], hits.lengths[which])


def in_order(hits: Hits) -> Hits:
    import numpy as np

    return picked(hits, np.lexsort((hits.offsets, hits.documents)))


def first_of(batches: Iterator[Hits], limit: int) -> Hits:
    """It takes no more batches than it needs."""
    parts = []
    while limit and (hits := next(batches, None)) is not None:
        parts.append(picked(hits, slice(limit)))
        limit -= len(parts[-1])
    return in_order(joined(parts))
