"""Sync again whenever a file changes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from extmem.errors import ChangedError, ExtmemError, IndexLockedError, InputError
from extmem.format.ledger import latest_places
from extmem.ingest.summary import BuildSummary
from extmem.snapshot.location import Location
from extmem.write.sync.sync import Order, order_of, sync_index
from extmem.write.sync.ticks import ticks
from extmem_storage.extras import require

_TICKS_A_RETRY = 4


def summaries(
    order: Order, on_error: Callable[[ExtmemError], object] | None
) -> Iterator[BuildSummary]:
    """That of the first sync, and of each later one that changed something."""
    require("watchfiles", "watch")
    reported: dict[str, str] = {}  # by a file's path
    retry = 0  # the ticks until another try, though nothing has changed

    def synced(order: Order) -> BuildSummary:
        summary, left = sync_index(order._replace(doubted=[*reported]), False, lambda *_: None)
        report(left)
        return summary

    def report(left: Mapping[str, InputError]) -> None:
        nonlocal retry
        retry = _TICKS_A_RETRY * any(isinstance(error, ChangedError) for error in left.values())
        bad = {path: error for path, error in left.items() if not isinstance(error, ChangedError)}
        for path, error in bad.items():
            if reported.get(path) != str(error):
                if on_error is None:
                    raise error
                on_error(error)
        reported.clear()
        reported.update({path: str(error) for path, error in bad.items()})

    yield synced(order := order._replace(goes_on=True))
    resources = {"memory": order.options.memory or None, "jobs": order.options.jobs}
    order = order_of(order.path, None, False, None, resources)._replace(goes_on=True)
    location = Location(order.path, {})
    while True:
        places = list(latest_places(location.source()))
        with closing(ticks(order.path, places)) as moments:
            for has_changed in moments:
                retry -= 1
                if not has_changed and retry:
                    continue
                try:
                    summary = synced(order)
                except IndexLockedError:
                    retry = _TICKS_A_RETRY
                    continue
                except InputError as error:  # it is no one file's, so nothing could be done
                    report({"": error})
                    continue
                if summary.differences:
                    yield summary
                if list(latest_places(location.source())) != places:
                    break
