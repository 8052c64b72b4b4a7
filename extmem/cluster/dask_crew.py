"""Give each of a cluster's workers a share of the segments.

The shares follow from the segments and the workers alone. So while the same workers are there, each
gets the same share, whose pages it has in its cache, also from another process.
"""

import hashlib
import pickle
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from extmem.cluster.call import Call
from extmem.cluster.client import cluster_errors, workers_of
from extmem.cluster.open_shares import Share
from extmem.errors import UsageError
from extmem.snapshot.crew import Advance
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.scheduler import T, U, in_parts

if TYPE_CHECKING:
    from distributed import Client

_ITEMS_A_HAND = 256


def on_cluster(snapshot: Snapshot, client: "Client") -> Snapshot:
    if not hasattr(client, "submit"):
        raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
    return snapshot.but(crew=DaskCrew(snapshot, client)) if snapshot.in_order else snapshot


class DaskCrew:
    def __init__(self, snapshot: Snapshot, client: "Client") -> None:
        self._snapshot, self._client, self._members = snapshot, client, snapshot.members
        self._known: dict[int, list[tuple[Share, float]]] = {}

    @contextmanager
    def streams(
        self, ask: Callable[..., Iterable[T]], advance: Advance | None
    ) -> Iterator[list[Iterator[T]]]:
        with cluster_errors(self._client), Call(self._client, self._snapshot, advance) as call:
            workers, question = workers_of(self._client), pickle.dumps(ask)
            pairs = zip(workers, self._shares(len(workers)), strict=False)
            yield [call.stream(worker, question, *share) for worker, share in pairs]

    def dealt(
        self,
        work: Callable[[Snapshot], Callable[[T], U]],
        items: Iterable[T],
        document_of: Callable[[T], int],
    ) -> Iterator[tuple[T, U]]:
        """Neighbouring items go to different workers, since their results are wanted in order."""
        with cluster_errors(self._client):
            for part in in_parts(items, _ITEMS_A_HAND * len(workers_of(self._client))):
                firsts, ends = [first for first, _ in self._members], (part[0], part[-1])
                low, high = (bisect_right(firsts, document_of(item)) - 1 for item in ends)
                share, workers = self._share(low, high, slice(None)), workers_of(self._client)
                with Call(self._client, self._snapshot, None) as call:
                    hands = (part[n :: len(workers)] for n in range(len(part)))
                    streams = [
                        call.stream(worker, pickle.dumps(partial(_each_done, work, hand)), share)
                        for worker, hand in zip(workers, hands, strict=False)
                    ]
                    for number, item in enumerate(part):
                        yield item, next(streams[number % len(streams)])

    def _shares(self, most: int) -> list[tuple[Share, float]]:
        """Runs of segments that are about equally long, each with its part of all the text."""
        if most not in self._known:
            lengths = [segment.length for segment in self._snapshot.in_order]
            before = [0, *accumulate(len(own.in_order) for _, own in self._members)]
            shares = list[tuple[Share, float]]()
            for run in even_runs(lengths, most):
                low, high = (bisect_right(before, number) - 1 for number in (run[0], run[-1]))
                own = slice(run.start - before[low], run.stop - before[low])
                weight = sum(lengths[run.start : run.stop]) / sum(lengths)
                shares.append((self._share(low, high, own), weight))
            self._known = {most: shares}
        return self._known[most]

    def _share(self, low: int, high: int, segments: slice) -> Share:
        """Of the members from `low` to `high`, both included."""
        name, addresses = self._addresses
        own = dict(enumerate(addresses[low : high + 1], low))
        bounds = segments.start, segments.stop
        return Share(name, self._snapshot.path, own, self._members[low].first, bounds)

    @cached_property
    def _addresses(self) -> tuple[bytes, list[bytes]]:
        """A name for this state of all the members, and where each one is."""
        try:
            each = [pickle.dumps(own.address) for _, own in self._members]
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise UsageError(
                f"{self._snapshot.path}: a cluster's workers cannot be told where it is ({error}); "
                "open it by a path or a URL"
            ) from None
        return hashlib.sha256(b"".join(each)).digest(), each


def even_runs(sizes: list[int], most: int) -> list[range]:
    """Cut a list into so many runs of about equal sums, or into single items if it is shorter."""
    count, ends, stops = min(most, len(sizes)), list(accumulate(sizes)), [0]
    middles = [end - size / 2 for end, size in zip(ends, sizes, strict=True)]
    for left in range(count, 0, -1):
        done = ends[stops[-1] - 1] if stops[-1] else 0
        stop = bisect_right(middles, done + (ends[-1] - done) / left)
        stops.append(min(max(stop, stops[-1] + 1), len(sizes) - left + 1))
    return list(map(range, stops, stops[1:]))


def _each_done(work: Callable[[Snapshot], Any], items: list[Any], share: Snapshot) -> Iterator[Any]:
    return map(work(share), items)
