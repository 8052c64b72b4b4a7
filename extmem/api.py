"""The functions that give an `Index`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from extmem._util.sizes import parse_size
from extmem.errors import OptionError
from extmem.index import Index
from extmem.options import (
    PER_INDEX,
    READING,
    SHAPE,
    BuildOptions,
    given_options,
    idle_options,
    resolve_options,
    update_options,
)
from extmem.searchable import DEFAULT_CACHE, Path, Pattern, id_or_name
from extmem.snapshot.location import Location, locate_index, writable_path
from extmem.snapshot.opener import open_snapshot

if TYPE_CHECKING:
    from distributed import Client
    from zarr.abc.store import Store as ZarrStore

    from extmem.ingest.inputs import Input
    from extmem.ingest.summary import BuildSummary
    from extmem.keywords import AddKeywords, BuildKeywords
    from extmem.write.build import Progress


def open(
    path: "Path | ZarrStore",
    cache: int | str = DEFAULT_CACHE,
    *,
    storage_options: Mapping[str, Any] | None = None,
    preload: bool = False,
) -> Index:
    """Open an index for searching.

    Parameters
    ----------
    path : str, path or Zarr store
        A directory or a URL.
    cache : int or str
        The most memory for pages: a number of bytes, or a size like `"1GiB"`.
    storage_options : mapping, optional
        For a URL: `timeout`, `headers` and `verify`; for S3 also `anonymous`, `profile` and the
        keywords of a botocore client.
    preload : bool
        Read the directory pages of large segments now, and hold them beside the cache. It suits a
        server: opening takes longer, and each query waits for a round or two less.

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

    Examples
    --------
    >>> extmem.open("plays.idx", cache="16MiB").count("be")
    3
    """
    location = locate_index(path, storage_options)
    return Index(open_snapshot(location, parse_size(cache, "cache")), bool(preload))


def build(
    path: Path,
    inputs: "Input | Iterable[Input]",
    *,
    config: Path | None = None,
    client: "Client | None" = None,
    progress: "Progress | None" = None,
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
    kind : str, default "lz78"
        `"lz77"` and `"lzend"` are for repetitive text, and `"auto"` picks `"lz78"` or `"lz77"`.
        `"words"` finds phrases of whole words. `"classic"` is `"lz78"` as published.
    memory : int or str, default "1GiB"
        The most memory that the build may take. More makes fewer, larger segments.
    jobs : int, default one for each core
        The number of threads.
    format : str, default "auto"
        `"bytes"` takes each file as it is. `"text"`, `"lines"`, `"jsonl"`, `"json"`, `"csv"`,
        `"parquet"`, `"warc"`, `"fasta"` and `"fastq"` read every file in that way.
    include, exclude : str or list of str
        Globs that choose among the files of trees and archives.
    follow_links : bool, default False
        Whether to follow symbolic links in trees.
    gitignore : bool, default False
        Whether to leave out of trees `.git` and what git would ignore. It needs git.
    files_from : str or path
        A file that lists further inputs, by lines or by zero bytes.
    encoding : str
        The encoding of text that is not Unicode, such as `"cp1252"`.
    text_field : str or list of str, default "text"
        What to index of each record: a field, or a dotted path such as `"messages.content"`.
        Several are joined by a newline. Once it is given, tables are read as records too.
    name_field : str
        The field or path that names a record.
    quoting : str, default "auto"
        In a table, `"csv"` lets quotes enclose a cell, and `"none"` takes them as plain text.
        `"auto"` is `"csv"`, but for TSV that is evidently written without quoting.
    skip_bad : bool, default False
        Whether to count a bad record and go on.
    max_record : int or str, default "1GiB"
        The size past which a record is bad.
    page_size : int or str, default "32KiB"
        A power of two from 4 KiB to 1 MiB.
    compression_level : int, default 3
        For `lz78`: the level at which zstd compresses the text.
    splits : float or "auto", default "auto"
        For `lz78`: the share of a pattern's splits that a search must try. Fewer read fewer
        pages, of a larger index. 1 is plain LZ78, and `"auto"` spends at most 8% of the size.
    tau : int
        For `lz77`: speeds up long patterns about so many times, for an index up to so many
        times as large.
    variant : str, default "full"
        For `classic`: or `"count-only"`, `"scheme2"`, `"scheme3"`, `"scheme4"` or `"minimal"`.
    epsilon : float or str, default "1/15"
        For the last three variants: the share of an inverse permutation to store.
    backend : str, default "zarr"
        Or `"lmdb"`, for the whole index in one LMDB environment.
    overwrite : bool, default False
        Whether to replace an index at `path`. Nothing else is ever replaced.
    resume : bool, default False
        Whether to keep the finished segments of an interrupted build of the same inputs.
    scheduler : str
        The address of a Dask scheduler to build on.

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
    summary = build_index(directory, inputs, settings, progress or unwatched, client)
    return with_summary(directory, summary, given_options(config, options))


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
    summary = add_documents(directory, inputs, *settings, progress or unwatched)
    return with_summary(directory, summary, given_options(config, options))


def remove(
    path: Path,
    documents: int | str | Iterable[int | str],
    *,
    globs: str | Iterable[str] = (),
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
    memory : int or str, optional
        The most memory to take. The default is the budget that the index was written with.

    Returns
    -------
    Index

    Raises
    ------
    DocumentNotFoundError
        If one of them is not there, or a glob matches none.
    UsageError
        If one of them is a document's name, and from here the path of another document's file.
    IndexLockedError
        If another process is writing the index.

    Examples
    --------
    >>> extmem.remove("plays.idx", "hamlet").count("be")
    1
    """
    from extmem.write.updates import remove_documents

    directory = writable_path(path)
    several = isinstance(documents, Iterable) and not isinstance(documents, Pattern)
    chosen = list(map(id_or_name, documents if several else [documents]))  # type: ignore[arg-type]
    globs = [globs] if isinstance(globs, str) else globs
    remove_documents(directory, chosen, globs, update_options(None, {"memory": memory}))
    return _written(directory)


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
    compact_index(directory, settings, progress or unwatched)
    return _written(directory)


def copy(
    source: "Path | ZarrStore",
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
    source : str, path or Zarr store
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
    snapshot = open_snapshot(locate_index(source, storage_options), 0)
    copy_snapshot(snapshot, directory, settings, progress or unwatched)
    return _written(directory)


def options_for_inputs(
    config: Path | None, given: Mapping[str, Any]
) -> tuple[BuildOptions, dict[str, Any]]:
    """For an index that exists: all the options, and those for reading that were given."""
    for name in PER_INDEX:
        if given.get(name) is not None:
            raise OptionError(f"{name}: only a new index takes it; leave it out, or build one")
    values = given_options(config, given)
    return update_options(config, given), {n: values[n] for n in READING if n in values}


def with_summary(directory: str, summary: "BuildSummary", given: Mapping[str, Any]) -> Index:
    """Open what was written. The summary names those of the options given that it does not have."""
    index = _written(directory)
    idle = idle_options(given, index.info()) if given.keys() & SHAPE else {}
    for name, reason in idle.items():
        summary.notes += (f"--{name.replace('_', '-')} had no effect: the index {reason}",)
    index.summary = summary
    return index


def _written(directory: str) -> Index:
    """Opening what a call has written is still a part of that call, and so of its budget."""
    return Index(open_snapshot(Location.of_a_writer(directory), parse_size(DEFAULT_CACHE, "cache")))
