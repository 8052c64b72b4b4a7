"""The two ways to get an `Index`."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from extmem.index import DEFAULT_CACHE, Index
from extmem.options import BuildOptions, resolve_options

if TYPE_CHECKING:
    from distributed import Client

    from extmem.collection.building import Progress
    from extmem.ingest.inputs import Input


def open(path: str | os.PathLike[str], cache: int | str = DEFAULT_CACHE) -> Index:
    """Open an index for searching, with at most `cache` bytes of pages in memory."""
    return Index(path, cache)


def build(
    path: str | os.PathLike[str],
    inputs: "Input | Iterable[Input]",
    *,
    kind: str | None = None,
    variant: str | None = None,
    epsilon: float | str | None = None,
    memory: int | str | None = None,
    jobs: int | None = None,
    format: str | None = None,
    page_size: int | str | None = None,
    compression_level: int | None = None,
    overwrite: bool | None = None,
    resume: bool | None = None,
    scheduler: str | None = None,
    config: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    progress: "Progress | None" = None,
) -> Index:
    """Index files, directory trees, `"-"` (standard input) and `Document`s, and open the result.

    An option left as None takes its value from the TOML file `config`, or else its default:

    - `kind`: `"lz78"`. `"classic"` is the same index as it was published.
    - `variant`: of `classic`: `"full"`, `"count-only"`, `"scheme2"`, `"scheme3"` or `"scheme4"`.
    - `epsilon`: the share of an inverse permutation that Schemes 3 and 4 store, `"1/15"`.
    - `memory`: the most that the build may take, `"1GiB"`. More makes fewer, larger segments.
    - `jobs`: threads; one for each core.
    - `format`: `"auto"`; `"bytes"` takes each file as it is.
    - `page_size`: `"32KiB"`, a power of two from 4 KiB to 1 MiB.
    - `compression_level`: zstd's level for the text, 5.
    - `overwrite`: whether to replace an index at `path`. Nothing else is ever replaced.
    - `resume`: whether to keep the finished segments of an interrupted build of the same inputs.
    - `scheduler`: the address of a Dask scheduler to build on. `client` is a connection to one.

    `progress` is called with the bytes done and their total, or None if that is not known.
    """
    given = {name: value for name, value in locals().items() if name in BuildOptions._fields}
    from extmem.collection.building import build_index

    options = resolve_options(config, given)
    summary = build_index(os.fspath(path), inputs, options, progress or _unwatched, client)
    index = Index(path)
    index.summary = summary
    return index


def _unwatched(done: int, total: int | None) -> None:
    pass
