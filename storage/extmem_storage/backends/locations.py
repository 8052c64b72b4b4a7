"""From what a user names to the backend that reads it."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from extmem_storage.backends import Source
from extmem_storage.backends.local import local_source
from extmem_storage.errors import UsageError, without_credentials
from extmem_storage.extras import require

if TYPE_CHECKING:
    from extmem_storage.backends.link import Transport

_SCHEME = "[A-Za-z][A-Za-z0-9+]+"


def place_of(where: object) -> Any:
    """An absolute path, a URL, a Zarr store or a `Backend`."""
    if isinstance(where, str | bytes | os.PathLike):
        if "\0" in (name := os.fsdecode(where)):
            raise UsageError("an index's path cannot have a zero byte in it")
        return name if _is_url(name) else os.path.abspath(name)
    if not _is_zarr_store(where) and not hasattr(where, "read_file"):
        raise TypeError(
            f"an index is a path, a URL, a Zarr store or a Backend, not {type(where).__name__}"
        )
    return where


def is_local(place: object) -> bool:
    return isinstance(place, str) and not _is_url(place)


def writable_path(where: object) -> str:
    if not is_local(path := place_of(where)):
        name = without_credentials(path) if isinstance(path, str) else type(path).__name__
        raise UsageError(f"{name}: a remote index is read-only; write a local one and upload it")
    return str(path)


def source_at(place: Any, options: Mapping[str, Any]) -> Source:
    if is_local(place):
        return local_source(place)
    from extmem_storage.backends.link import Link
    from extmem_storage.backends.remote import RemoteGroup

    return RemoteGroup(Link(lambda: _transport(place, options), options))


def _transport(where: Any, options: Mapping[str, Any]) -> "Transport":
    from extmem_storage.backends import stores

    if not isinstance(where, str):
        return (stores.ZarrStore if _is_zarr_store(where) else stores.OwnBackend)(where, options)
    scheme, shown = where.partition("://")[0].lower(), without_credentials(where)
    try:
        if scheme in ("http", "https", "hf"):
            require("requests", "remote")
            from extmem_storage.backends.http import Http, HuggingFace

            return (HuggingFace if scheme == "hf" else Http)(where, options)
        if scheme == "s3":
            require("requests", "remote"), require("botocore", "remote")
            from extmem_storage.backends.s3 import S3

            return S3(where, options)
    except ValueError:
        raise UsageError(f"{shown}: the URL is malformed") from None
    try:
        for link in re.findall(rf"(?:^|::)({_SCHEME})(?=://|::)", where):
            require("fsspec", "remote").get_filesystem_class(link.lower())
    except ImportError as error:  # fsspec's own words name the package to install
        raise UsageError(f"{shown}: {error}") from None
    except UsageError:
        raise
    except ValueError:
        raise UsageError(
            f"{shown}: give a path, a URL such as https, s3, gs, az or hf, or a Zarr store"
        ) from None
    return stores.FileSystem(where, options)


def _is_zarr_store(place: object) -> bool:
    return hasattr(place, "get_partial_values")


def _is_url(name: str) -> bool:
    """fsspec puts a cache or an archive before a URL, as in `simplecache::s3://bucket/index`."""
    return re.match(rf"({_SCHEME}::)*{_SCHEME}://", name) is not None
