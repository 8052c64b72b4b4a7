"""The functions that give an `Index`."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Unpack

from extmem._util.arguments import Path, Text, id_or_name, texts_of
from extmem.errors import ExtmemError, UsageError
from extmem.index import Index
from extmem.kinds import KINDS
from extmem.options import (
    OPTIONS,
    SHAPE,
    given_options,
    idle_options,
    options_for_inputs,
    resolve_options,
    update_options,
)
from extmem.searchable import DEFAULT_CACHE
from extmem.snapshot.location import Location, locate_index
from extmem.snapshot.opener import open_given, open_snapshot
from extmem_storage.backends.locations import writable_path
from extmem_storage.sizes import parse_size
from extmem_storage.traffic import Counting, Traffic

if TYPE_CHECKING:
    from distributed import Client
    from zarr.abc.store import Store as ZarrStore

    from extmem.ingest.inputs import Input
    from extmem.ingest.summary import BuildSummary
    from extmem.options._types import AddKeywords, BuildKeywords
    from extmem.search.fields.conditions import Where
    from extmem.write.build import Progress
    from extmem_storage import Backend

# Since Python 3.13, a docstring is kept without its indentation.
_INDENT = "    " * (sys.version_info < (3, 13))


def open(
    path: "Path | ZarrStore | Backend | Sequence[Path | ZarrStore | Backend]",
    cache: int | str = DEFAULT_CACHE,
    *,
    storage_options: Mapping[str, Any] | None = None,
    preload: bool = False,
    cold_cache: int | str | None = None,
    client: "Client | None" = None,
    scheduler: str | None = None,
) -> Index:
    """Open an index for searching, or several as one.

    Parameters
    ----------
    path : str, path, Zarr store or Backend, or a list of them
        A directory or a URL. With a list, or a directory whose subdirectories are indexes, their
        ids follow on from one index to the next.
    cache : int or str
        The most memory for pages: a number of bytes, or a size like `"1GiB"`.
    storage_options : mapping, optional
        For a URL: `timeout`, `headers` and `verify`; for S3 also `anonymous`, `profile` and the
        keywords of a botocore client.
    preload : bool
        Read the directory pages of large segments now, and hold them beside the cache. It suits a
        server: opening takes longer, and each query waits for a round or two less.
    cold_cache : int or str, optional
        The most memory for the empty cache that each `measure` and `explain` starts from, if that
        is to be less than `cache`.
    client : distributed.Client, optional
        A Dask cluster that is to answer the queries. Each worker then has such a cache.
    scheduler : str, optional
        The address of one, if the index is to connect by itself.

    Returns
    -------
    Index

    Raises
    ------
    NotAnIndexError
        If the path holds no index.
    UnsupportedFormatError
        If a newer extmem wrote it.
    CorruptIndexError
        If a file is missing or damaged.
    StorageError
        If the disk or the server fails.
    UsageError
        If several indexes do not match in the same way, or one is given twice.
    ClusterError
        If no scheduler answers.

    Examples
    --------
    >>> extmem.open("plays.idx", cache="16MiB").count("be")
    3
    >>> _ = extmem.build("more.idx", extmem.Document("lear", "Let it be so"))
    >>> extmem.open(["plays.idx", "more.idx"]).count("be")
    4
    """
    cold_bytes = None if cold_cache is None else parse_size(cold_cache, "cold_cache")
    if client is not None and scheduler:
        raise UsageError("give either client or scheduler")
    snapshot = open_given(path, storage_options, parse_size(cache, "cache"))
    if scheduler:
        from extmem.cluster.client import connect

        client = connect(scheduler)
    index = Index(snapshot, bool(preload), cold_bytes, client)
    index._owns_client = bool(scheduler)
    return index


def build(
    path: Path,
    inputs: "Input | Iterable[Input]",
    *,
    config: Path | None = None,
    client: "Client | None" = None,
    progress: "Progress | None" = None,
    on_note: Callable[[str], object] | None = None,
    **options: "Unpack[BuildKeywords]",
) -> Index:
    """Make a new index, and open it.

    An option that is not given takes its value from `config`, or else its default.

    Parameters
    ----------
    path : str or path
        The new index's directory.
    inputs : str, path or Document, or an iterable of them
        Files, directory trees, `"-"` for standard input, and documents in memory.
    config : str or path, optional
        A TOML file of options.
    client : distributed.Client, optional
        A connection to a Dask cluster to build on.
    progress : callable, optional
        Is called with the bytes done and their total, or None if that is not known.
    on_note : callable, optional
        Is called at once with any of the summary's notes that should not wait for the end.
    **options
        Those that follow.

    Returns
    -------
    Index
        Its `summary` counts what was skipped or renamed.

    Raises
    ------
    OptionError
        If an option cannot be used.
    InputError
        If an input is missing or malformed. Nothing is left behind.
    IndexExistsError
        If `path` holds an index, and `overwrite` is not set.
    IndexLockedError
        If another process is writing the index.

    Examples
    --------
    >>> index = extmem.build("sonnets.idx", extmem.Document("18", "Shall I compare thee"))
    >>> index.count("compare")
    1
    """
    from extmem.write.build import build_index, unwatched

    directory, settings = writable_path(path), resolve_options(config, options)
    with Counting() as io, ExitStack() as held:
        cluster = None
        if client is not None or settings.scheduler:
            from extmem.cluster.building import ClusterBuild
            from extmem.cluster.client import connect

            client = client or held.enter_context(connect(settings.scheduler))
            cluster = ClusterBuild(client, on_note or (lambda _: None))
        summary = build_index(directory, inputs, settings, progress or unwatched, cluster)
    return _with_summary(directory, summary, io, given_options(config, options))


if build.__doc__:  # which `python -OO` drops
    build.__doc__ = build.__doc__.replace(
        "Those that follow.",
        "Those that follow."
        + "".join(
            f"\n{_INDENT}{name} : {option.values.given_type}\n{_INDENT}    {option.description}"
            for name, option in OPTIONS.items()
        ),
    )


def add(
    path: Path,
    inputs: "Input | Iterable[Input]",
    *,
    config: Path | None = None,
    progress: "Progress | None" = None,
    **options: "Unpack[AddKeywords]",
) -> Index:
    """Add documents to an index, all or none, and open the result.

    A document whose name is taken replaces the old one and gets a new id, unless it is unchanged.
    A path that lies in an input of the index is named and read as that input has it. Any other
    becomes an input, which `sync` follows.

    Parameters
    ----------
    path : str or path
    inputs, config, progress
        As for `build`.
    **options
        `memory`, `jobs`, and the options of `build` that say how to read the inputs.

    Returns
    -------
    Index
        Its `summary` counts the documents that were added, replaced and unchanged.

    Raises
    ------
    NotAnIndexError
        If the path holds no index.
    InputError
        If an input is missing or malformed.
    IndexLockedError
        If another process is writing the index.

    Examples
    --------
    >>> extmem.add("plays.idx", extmem.Document("lear", "Let it be so")).count("be")
    4
    """
    from extmem.write.build import unwatched
    from extmem.write.updates import add_documents

    directory, settings = writable_path(path), options_for_inputs(config, options)
    with Counting() as io:
        summary = add_documents(directory, inputs, *settings, progress or unwatched)
    return _with_summary(directory, summary, io, given_options(config, options))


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
    from extmem.write.sync.sync import order_of, sync_index

    order = order_of(path, inputs, force, config, options)
    summary, _ = sync_index(order, check, progress or (lambda *_: None))
    return _with_summary(order.path, summary, summary.io, given_options(config, options))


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
    from extmem.write.sync.sync import order_of
    from extmem.write.sync.watch import summaries

    order, given = order_of(path, inputs, force, config, options), given_options(config, options)
    for summary in summaries(order, on_error):
        yield _with_summary(order.path, summary, summary.io, given)
        given = {}


def remove(
    path: Path,
    documents: int | str | Iterable[int | str],
    *,
    globs: str | Iterable[str] = (),
    where: "Where | None" = None,
    under: str | None = None,
    check: bool = False,
    memory: int | str | None = None,
) -> Index:
    """Delete documents, all or none, and open the result.

    Parameters
    ----------
    path : str or path
    documents : int or str, or an iterable of them
        Ids or names. A file's path may be spelled in any way, and stands for all its records.
    globs : str or iterable of str
        Also delete every document with such a name.
    where, under : optional
        Delete the documents that these take, as for `Index.count`. `documents` must then be `[]`.
    check : bool, default False
        Only find out how many would go, and change nothing.
    memory : int or str, optional
        The most memory to take. The default is the budget that the index was written with.

    Returns
    -------
    Index
        Its `summary` counts the documents that were `removed`.

    Raises
    ------
    DocumentNotFoundError
        If one of them is not there, or a glob matches none.
    UsageError
        If one of them is a document's name, and from here the path of another document's file. Also
        if a condition is empty or malformed, no document has its field, or names come with it.
    IndexLockedError
        If another process is writing the index.

    Examples
    --------
    >>> extmem.remove("plays.idx", [], where="act=3", check=True).summary.removed
    1
    >>> extmem.remove("plays.idx", "hamlet").count("be")
    1
    """
    from extmem.search.selection import ids_to_remove
    from extmem.write.removal import Unwanted, rehearse_removal, remove_documents

    directory = writable_path(path)
    several = isinstance(documents, Iterable) and not isinstance(documents, Text)
    chosen = list(map(id_or_name, documents if several else [documents]))  # type: ignore[arg-type]
    globs, settings = texts_of(globs), update_options(None, {"memory": memory})
    has_conditions = where is not None or under is not None
    if (chosen or globs) and has_conditions:
        raise UsageError("give either names and globs, or where and under; nothing was removed")
    unwanted = Unwanted(
        chosen, globs, ids_to_remove(where, under, awaits_fields=False) if has_conditions else None
    )
    with Counting() as io:
        summary = (
            rehearse_removal(directory, unwanted)
            if check
            else remove_documents(directory, unwanted, settings)
        )
    return _with_summary(directory, summary, io, {})


def compact(
    path: Path,
    *,
    memory: int | str | None = None,
    jobs: int | None = None,
    progress: "Progress | None" = None,
) -> Index:
    """Write an index again, in as few segments as fit the memory and without deleted text.

    Parameters
    ----------
    path : str or path
    memory, jobs, progress : optional
        As for `build`. The default memory is the budget that the index was written with.

    Returns
    -------
    Index

    Raises
    ------
    NotAnIndexError
        If the path holds no index.
    IndexLockedError
        If another process is writing the index.

    Examples
    --------
    >>> _ = extmem.add("plays.idx", extmem.Document("lear", "Let it be so"))
    >>> extmem.compact("plays.idx").info()["segments"]
    1
    """
    from extmem.write.build import unwatched
    from extmem.write.updates import compact_index

    directory = writable_path(path)
    settings = update_options(None, {"memory": memory, "jobs": jobs})
    with Counting() as io:
        compact_index(directory, settings, progress or unwatched)
    return _with_summary(directory, None, io, {})


def copy(
    source: "Path | ZarrStore | Backend",
    target: Path,
    *,
    backend: str | None = None,
    overwrite: bool | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: "Progress | None" = None,
) -> Index:
    """Copy an index of any backend to a local one, and open the copy.

    Parameters
    ----------
    source : str, path, Zarr store or Backend
        As for `open`.
    target : str or path
        The copy's directory.
    backend, overwrite, progress : optional
        As for `build`.
    storage_options : mapping, optional
        As for `open`.

    Returns
    -------
    Index

    Raises
    ------
    IndexExistsError
        If `target` holds an index, and `overwrite` is not set.
    CorruptIndexError
        If the source is damaged.

    Examples
    --------
    >>> extmem.copy("plays.idx", "copy.idx", backend="lmdb").count("be")
    3
    """
    from extmem.write.build import unwatched
    from extmem.write.copy import copy_snapshot

    directory = writable_path(target)
    settings = resolve_options(None, {"backend": backend, "overwrite": overwrite})
    with Counting() as io:
        snapshot = open_snapshot(locate_index(source, storage_options), 0)
        copy_snapshot(snapshot, directory, settings, progress or unwatched)
    return _with_summary(directory, None, io, {})


def _with_summary(
    directory: str, summary: "BuildSummary | None", io: Traffic, given: Mapping[str, Any]
) -> Index:
    """Open what was written. The summary names those of the options given that it does not have."""
    from extmem.ingest.summary import BuildSummary

    # Opening it is still a part of the call that wrote it, and so of that call's budget and count.
    with Counting(io):
        cache_bytes = parse_size(DEFAULT_CACHE, "cache")
        index = Index(open_snapshot(Location.of_a_writer(directory), cache_bytes))
    summary = summary or BuildSummary(0, {}, 0)
    summary.io = io
    if given.keys() & SHAPE:
        for name, reason in idle_options(given, info := index.info()).items():
            summary.notes += (f"{OPTIONS[name].flag} had no effect: the index {reason}",)
        summary.notes += (*KINDS[info["kind"]].shortfalls(given, info),)
    index.summary = summary
    return index
