"""From what a user names to the backend that reads it."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem.errors import UsageError
from extmem.extras import require
from extmem_storage.backends import Source
from extmem_storage.backends.local import local_source
from extmem_storage.errors import without_credentials

if TYPE_CHECKING:
    from extmem_storage.backends.remote import Transport


class Location(NamedTuple):
    """An absolute path, a URL or a Zarr store. It pickles, so another process can open it."""

    where: Any
    options: Mapping[str, Any]

    def source(self) -> Source:
        """A fresh look at what is there."""
        if isinstance(self.where, str) and not _is_url(self.where):
            return local_source(self.where)
        from extmem_storage.backends.remote import RemoteGroup

        return RemoteGroup(_transport(self.where, self.options))


def _transport(where: Any, options: Mapping[str, Any]) -> "Transport":
    from extmem_storage.backends import stores

    if not isinstance(where, str):
        return stores.ZarrStore(where, options)
    scheme, shown = where.partition(":")[0].lower(), without_credentials(where)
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
        require("fsspec", "remote").get_filesystem_class(scheme)
    except ImportError as error:  # fsspec's own words name the package to install
        raise UsageError(f"{shown}: {error}") from None
    except UsageError:
        raise
    except ValueError:
        raise UsageError(
            f"{shown}: give a path, a URL such as https, s3, gs, az or hf, or a Zarr store"
        ) from None
    return stores.FileSystem(where, options)


def locate_index(where: object, options: Mapping[str, Any] | None = None) -> Location:
    if isinstance(where, str | bytes | os.PathLike):
        if "\0" in (name := os.fsdecode(where)):
            raise UsageError("an index's path cannot have a zero byte in it")
        return Location(name if _is_url(name) else os.path.abspath(name), options or {})
    if not hasattr(where, "get_partial_values"):
        raise TypeError(f"an index is a path, a URL or a Zarr store, not {type(where).__name__}")
    return Location(where, options or {})


def writable_path(where: object) -> str:
    path = locate_index(where).where
    if not isinstance(path, str) or _is_url(path):
        name = without_credentials(path) if isinstance(path, str) else type(path).__name__
        raise UsageError(f"{name}: a remote index is read-only; write a local one and upload it")
    return path


def _is_url(name: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+]+://", name) is not None
