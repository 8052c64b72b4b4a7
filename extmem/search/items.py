"""Documents as keys and values: in the order of their names or their ids, or by given names."""

from collections.abc import Iterable, Iterator
from itertools import chain, compress
from operator import itemgetter

from extmem.format.name_range import Listed, NameRange
from extmem.search.engine import filter_for
from extmem.search.query import Query
from extmem.snapshot.names import sorted_names
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.texts import Texts
from extmem_storage.scheduler import in_parts

# Batches double, so a reader who stops early pays little. Large ones unpack each frame fewer times.
_FIRST_BATCH, _LARGEST_BATCH = 16, 1 << 16


def items_in(snapshot: Snapshot, wanted: NameRange, query: Query) -> Iterator[tuple[str, bytes]]:
    listed = sorted_names(snapshot, wanted)
    if (chosen := filter_for(snapshot, query)) is not None:
        from extmem._util.whole_numpy import np

        listed = (
            list(compress(batch, chosen.passes(np.array([n for _, n in batch], np.int64))))
            for batch in in_parts(chain.from_iterable(listed), _LARGEST_BATCH, _FIRST_BATCH)
        )
    return _with_texts(snapshot, chain.from_iterable(listed))


def items_by_id(snapshot: Snapshot) -> Iterator[tuple[str, bytes]]:
    return _with_texts(snapshot, map(itemgetter(1, 0), snapshot.names()))


def values_of(snapshot: Snapshot, names: list[str]) -> list[bytes | None]:
    values: list[bytes | None] = []
    for part in in_parts(names, _LARGEST_BATCH):
        ids = snapshot.pager.run(snapshot.ids_of(part))
        values += map(dict(zip(ids, Texts(snapshot, [*ids.values()]), strict=True)).get, part)
    return values


def _with_texts(
    snapshot: Snapshot, listed: Iterable[tuple[str, int]]
) -> Iterator[tuple[str, bytes]]:
    def items(batch: Listed) -> Iterator[tuple[str, bytes]]:
        names, ids = zip(*batch, strict=True)
        return zip(names, Texts(snapshot, ids), strict=True)

    return chain.from_iterable(map(items, in_parts(listed, _LARGEST_BATCH, _FIRST_BATCH)))
