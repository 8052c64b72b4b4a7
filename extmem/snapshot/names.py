"""Many documents' names: in sorted order, or for a list of ids."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

from extmem.format.name_range import Listed, NameRange, parts_of
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.snapshot import Snapshot

_FEW = 8192


def sorted_names(snapshot: Snapshot, wanted: NameRange) -> Iterator[Listed]:
    """The live documents in the range's order, in batches. It holds one leaf of each segment."""
    leaves = (filter(None, _sorted_in(snapshot, own, wanted)) for own in snapshot.in_order)
    # A damaged leaf may be out of order, and would then never be used up.
    streams: list[Iterator[Listed]] = [map(sorted, own) for own in leaves]
    held = {stream: batch for stream in streams if (batch := next(stream, None))}
    while held:
        # No segment's further batches have anything that comes before this.
        edge = (
            max(b[0] for b in held.values())
            if wanted.reverse
            else min(b[-1] for b in held.values())
        )
        ready: Listed = []
        for stream, batch in list(held.items()):
            cut = (bisect_left if wanted.reverse else bisect_right)(batch, edge)
            ready += batch[cut:] if wanted.reverse else batch[:cut]
            held[stream] = batch[:cut] if wanted.reverse else batch[cut:]
        ready.sort(reverse=wanted.reverse)
        yield (
            [entry for entry in ready if entry[1] not in snapshot.deleted]
            if snapshot.deleted
            else ready
        )
        held = {
            stream: rest for stream, batch in held.items() if (rest := batch or next(stream, []))
        }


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


def _sorted_in(snapshot: Snapshot, segment: AnySegment, wanted: NameRange) -> Iterator[Listed]:
    if (in_order := segment.documents.sorted_names(wanted, snapshot.pager.run)) is not None:
        return in_order
    every = snapshot.names_in(segment)
    found = sorted((name, document) for document, name in every if name.startswith(wanted.prefix))
    return parts_of(wanted.among(found), wanted.reverse)
