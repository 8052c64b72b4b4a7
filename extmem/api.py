"""The functions that give an `Index`."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from extmem.collection.opening import open_snapshot
from extmem.collection.sources import locate_index, writable_path
from extmem.errors import OptionError
from extmem.index import Index
from extmem.options import PER_INDEX, BuildOptions, resolve_options
from extmem.searchable import DEFAULT_CACHE, Pattern, id_or_name
from extmem.sizes import parse_size

if TYPE_CHECKING:
    from distributed import Client
    from zarr.abc.store import Store as ZarrStore

    from extmem.collection.building import Progress
    from extmem.ingest.inputs import Input
    from extmem.ingest.summary import BuildSummary

Path: TypeAlias = str | os.PathLike[str]


def open(
    path: "Path | ZarrStore",
    cache: int | str = DEFAULT_CACHE,
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> Index:
    """Open an index for searching, with at most `cache` bytes of pages in memory.

    `path` may also be a URL or a Zarr store. Those take `storage_options`: `timeout`,
    `headers`, `verify`, and for S3 `anonymous`, `profile` and the keywords of a botocore client.
    """
    return Index(open_snapshot(locate_index(path, storage_options), parse_size(cache, "cache")))


def build(
    path: Path,
    inputs: "Input | Iterable[Input]",
    *,
    config: Path | None = None,
    client: "Client | None" = None,
    progress: "Progress | None" = None,
    **options: Any,
) -> Index:
    """Index files, directory trees, `"-"` (standard input) and `Document`s, and open the result.

    An option that is not given takes its value from the TOML file `config`, or else its default:

    - `kind`: `"lz78"`. `"lz77"` and `"lzend"` are for repetitive text, and `"auto"` picks `"lz78"`
      or `"lz77"`. `"words"` finds phrases of whole words. `"classic"` is `"lz78"` as published.
    - `tau`: of `lz77`: none. It indexes so many positions a phrase, for long patterns.
    - `variant`: of `classic`: `"full"`, `"count-only"`, `"scheme2"`, `"scheme3"` or `"scheme4"`.
    - `epsilon`: the share of an inverse permutation that Schemes 3 and 4 store, `"1/15"`.
    - `memory`: the most that the build may take, `"1GiB"`. More makes fewer, larger segments.
    - `jobs`: threads; one for each core.
    - `format`: `"auto"`; `"bytes"` takes each file as it is; or `"text"`, `"jsonl"`, `"parquet"`,
      `"fasta"` or `"fastq"`.
    - `include`, `exclude`: globs for the files of trees and archives. `follow_links`: False.
    - `encoding`: that of text which is not Unicode, such as `"cp1252"`.
    - `text_field`: `"text"`, and `name_field`: none, for JSONL and Parquet.
    - `skip_bad`: whether to count bad records and go on. `max_record`: the largest, `"1GiB"`.
    - `page_size`: `"32KiB"`, a power of two from 4 KiB to 1 MiB.
    - `compression_level`: of `lz78`: zstd's level for the text, 3.
    - `backend`: `"zarr"`, or `"lmdb"` for the whole index in one LMDB environment.
    - `overwrite`: whether to replace an index at `path`. Nothing else is ever replaced.
    - `resume`: whether to keep the finished segments of an interrupted build of the same inputs.
    - `scheduler`: the address of a Dask scheduler to build on. `client` is a connection to one.

    `progress` is called with the bytes done and their total, or None if that is not known.
    """
    from extmem.collection.building import build_index, unwatched

    directory, settings = writable_path(path), resolve_options(config, options)
    return _opened(
        directory, build_index(directory, inputs, settings, progress or unwatched, client)
    )


def add(
    path: Path,
    inputs: "Input | Iterable[Input]",
    *,
    config: Path | None = None,
    progress: "Progress | None" = None,
    **options: Any,
) -> Index:
    """Add documents to an index, all or none, and open the result.

    One whose name is there replaces it, under a new id, unless it is unchanged. The options are
    those of `build` that concern the inputs, with `memory` and `jobs`.
    """
    from extmem.collection.building import unwatched
    from extmem.collection.updates import add_documents

    directory, settings = writable_path(path), _update_options(config, options)
    return _opened(directory, add_documents(directory, inputs, settings, progress or unwatched))


def remove(
    path: Path, documents: int | str | Iterable[int | str], *, memory: int | str | None = None
) -> Index:
    """Delete the documents with these ids or names, all or none, and open the result."""
    from extmem.collection.updates import remove_documents

    directory = writable_path(path)
    several = isinstance(documents, Iterable) and not isinstance(documents, Pattern)
    chosen = list(map(id_or_name, documents if several else [documents]))  # type: ignore[arg-type]
    remove_documents(directory, chosen, resolve_options(None, {"memory": memory}))
    return open(directory)


def compact(
    path: Path,
    *,
    memory: int | str | None = None,
    jobs: int | None = None,
    progress: "Progress | None" = None,
) -> Index:
    """Write an index again, in as few segments as fit `memory` and without any deleted text."""
    from extmem.collection.building import unwatched
    from extmem.collection.updates import compact_index

    directory = writable_path(path)
    settings = resolve_options(None, {"memory": memory, "jobs": jobs})
    compact_index(directory, settings, progress or unwatched)
    return open(directory)


def copy(
    source: "Path | ZarrStore",
    target: Path,
    *,
    backend: str | None = None,
    overwrite: bool | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: "Progress | None" = None,
) -> Index:
    """Copy an index of any backend to a local one, `"zarr"` or `"lmdb"`, and open the copy."""
    from extmem.collection.building import unwatched
    from extmem.collection.copying import copy_snapshot

    directory = writable_path(target)
    settings = resolve_options(None, {"backend": backend, "overwrite": overwrite})
    snapshot = open_snapshot(locate_index(source, storage_options), 0)
    copy_snapshot(snapshot, directory, settings, progress or unwatched)
    return open(directory)


def _update_options(config: Path | None, given: dict[str, Any]) -> BuildOptions:
    for name in PER_INDEX:
        if given.get(name) is not None:
            raise OptionError(f"{name}: only a new index takes it; leave it out, or build one")
    return resolve_options(config, given)


def _opened(directory: str, summary: "BuildSummary") -> Index:
    index = open(directory)
    index.summary = summary
    return index
