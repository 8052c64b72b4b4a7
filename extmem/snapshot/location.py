"""From what a user names to the backend that reads it."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from extmem._util.extras import require
from extmem.errors import UsageError
from extmem_storage.backends import Source
from extmem_storage.backends.local import local_source
from extmem_storage.errors import without_credentials

if TYPE_CHECKING:
    from extmem_storage.backends.link import Transport

# The part of a budget that is fixed has room for so much.
_MOST_RESIDENT = 8 << 20
_SCHEME = "[A-Za-z][A-Za-z0-9+]+"


class Location(NamedTuple):
    """An absolute path, a URL or a Zarr store. It pickles, so another process can open it."""

    where: Any
    options: Mapping[str, Any]
    most_resident: int | None = None
    """For a writer, which has a budget: further resident data stays off the heap."""

    @classmethod
    def of_a_writer(cls, directory: str) -> "Location":
        return cls(directory, {}, _MOST_RESIDENT)

    def source(self, earlier: Source | None = None) -> Source:
        """A fresh look at what is there, through the connections of an earlier one."""
        if earlier is not None and (again := earlier.again()):
            return again
        if isinstance(self.where, str) and not _is_url(self.where):
            return local_source(self.where)
        from extmem_storage.backends.link import Link
        from extmem_storage.backends.remote import RemoteGroup

        return RemoteGroup(Link(lambda: _transport(self.where, self.options)))


def _transport(where: Any, options: Mapping[str, Any]) -> "Transport":
    from extmem_storage.backends import stores

    if not isinstance(where, str):
        return stores.ZarrStore(where, options)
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
    """fsspec puts a cache or an archive before a URL, as in `simplecache::s3://bucket/index`."""
    return re.match(rf"({_SCHEME}::)*{_SCHEME}://", name) is not None
