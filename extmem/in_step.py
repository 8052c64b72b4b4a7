"""Keep an index in step with its files."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Unpack

from extmem.api import options_for_inputs, with_summary
from extmem.errors import ChangedError, ExtmemError, IndexLockedError, InputError
from extmem.index import Index
from extmem.options import given_options
from extmem.searchable import Path
from extmem.snapshot.location import Location, writable_path

if TYPE_CHECKING:
    from extmem.ingest.summary import BuildSummary
    from extmem.keywords import AddKeywords
    from extmem.write.build import Progress
    from extmem.write.sync.sync import Order

_TICKS_A_RETRY = 4


def sync(
    path: Path,
    inputs: Path | Iterable[Path] | None = None,
    *,
    check: bool = False,
    force: bool = False,
    config: Path | None = None,
    progress: "Progress | None" = None,
    **options: "Unpack[AddKeywords]",
) -> Index:
    """Make an index hold what a new build of its inputs would, all or nothing, and open it.

    It reads only the files that have changed, and of one that has grown indexes only the new end.
    Documents that came from elsewhere stay. What is half written, or changes while it is read,
    waits for the next sync.

    Parameters
    ----------
    path : str or path
    inputs : str or path, or an iterable of them, optional
        The files and trees to follow from now on. The default is those that the index remembers.
    check : bool, default False
        Only find out what differs, and change nothing.
    force : bool, default False
        Delete the documents of an input that is missing, empty, or no longer among `inputs`.
    config, progress : optional
        As for `build`.
    **options
        As for `add`. One that says how to read the inputs is remembered for them all. With
        `skip_bad`, a file that cannot be read keeps its old documents, and the summary names it.

    Returns
    -------
    Index
        Its `summary` has the `differences`, and counts the documents.

    Raises
    ------
    UsageError
        If the index remembers no inputs, and none are given.
    InputError
        If an input is missing or has become empty, or a file is malformed.
    IndexLockedError
        If there is something to write, and another process is writing the index.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("diary.txt").write_text("Rain.")
    >>> _ = extmem.build("diary.idx", "diary.txt")
    >>> _ = pathlib.Path("diary.txt").write_text("Sun.")
    >>> extmem.sync("diary.idx").summary.differences
    {'diary.txt': 'changed'}
    """
    from extmem.write.sync.sync import sync_index

    order = _order(path, inputs, force, config, options)
    summary, _ = sync_index(order, check, progress or (lambda *_: None))
    return with_summary(order.path, summary, given_options(config, options))


def watch(
    path: Path,
    inputs: Path | Iterable[Path] | None = None,
    *,
    force: bool = False,
    on_error: Callable[[ExtmemError], object] | None = None,
    config: Path | None = None,
    **options: "Unpack[AddKeywords]",
) -> Iterator[Index]:
    """Sync now, and again whenever a file changes. It needs the extra `watch`.

    The lock is held only while something is written. If another writer has it, this tries again.

    Parameters
    ----------
    path, inputs, force, config, **options
        As for `sync`. `force` holds only for the first.
    on_error : callable, optional
        Is called with the `InputError` of a bad file or a missing input, when that is first met.
        The index keeps what it had of it, and the watch goes on with the others. Without
        `on_error`, the error is raised once the others have been brought up to date.

    Yields
    ------
    Index
        After the first sync, and after each later one that changed something.

    Raises
    ------
    UsageError, InputError
        As for `sync`.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("diary.txt").write_text("Rain.")
    >>> for index in extmem.watch("plays.idx", "diary.txt"):
    ...     break
    >>> index.count("Rain")
    1
    """
    from extmem._util.extras import require
    from extmem.format.ledger import latest_places
    from extmem.write.sync.sync import sync_index
    from extmem.write.sync.ticks import ticks

    require("watchfiles", "watch")
    reported: dict[str, str] = {}  # by a file's path
    retry = 0  # the ticks until another try, though nothing has changed

    def synced(order: "Order") -> "BuildSummary":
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

    order = _order(path, inputs, force, config, options)._replace(goes_on=True)
    yield with_summary(order.path, synced(order), given_options(config, options))
    resources = {"memory": order.options.memory or None, "jobs": order.options.jobs}
    order = _order(path, None, False, None, resources)._replace(goes_on=True)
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
                    yield with_summary(order.path, summary, {})
                if list(latest_places(location.source())) != places:
                    break


def _order(path: Path, inputs: Any, force: bool, config: Path | None, options: Any) -> "Order":
    from extmem.ingest.inputs import as_several
    from extmem.write.sync.sync import Order

    if inputs is not None:
        inputs = list(as_several(inputs))
        for given in inputs:
            if not isinstance(given, str | os.PathLike):
                raise InputError(f"`sync` follows paths, and no {type(given).__name__}; use `add`")
        inputs = list(map(os.fsdecode, inputs)) or None
    return Order(writable_path(path), inputs, *options_for_inputs(config, options), bool(force))
