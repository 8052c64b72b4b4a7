"""Many documents' names: in sorted order, or for a list of ids."""

from collections.abc import Iterator, Sequence
from heapq import merge

from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot

_FEW = 8192


def sorted_names(snapshot: Snapshot, prefix: str) -> Iterator[str]:
    streams = (_sorted_in(snapshot, segment, prefix) for segment in snapshot.in_order)
    return (name for name, document in merge(*streams) if document not in snapshot.deleted)


def names_of(snapshot: Snapshot, documents: Sequence[int]) -> list[str]:
    """Many ids are put in order by NumPy, and their names are then found by their places."""
    if (
        len(documents) < _FEW
        or not snapshot.ids.start <= min(documents) <= max(documents) < snapshot.ids.stop
    ):
        names = snapshot.pager.run(snapshot.names_of(sorted(set(documents))))
    else:
        from extmem._util.whole_numpy import np

        ids, places = np.unique(np.array(documents, np.int64), return_inverse=True)
        if len(names := snapshot.pager.run(snapshot.names_of(ids.data))) == len(ids):
            return list(np.fromiter(names.values(), object, len(ids))[places].tolist())
    try:
        return list(map(names.__getitem__, documents))
    except KeyError as error:
        raise snapshot.missing(*error.args) from None


def _sorted_in(snapshot: Snapshot, segment: AnySegment, prefix: str) -> Iterator[tuple[str, int]]:
    if (in_order := segment.documents.sorted_names(prefix, snapshot.pager.run)) is not None:
        return in_order
    every = snapshot.names_in(segment)
    return iter(sorted((name, document) for document, name in every if name.startswith(prefix)))
