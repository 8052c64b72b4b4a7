"""From what a user names to the backend that reads it."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from extmem.errors import UsageError
from extmem.extras import require
from extmem_storage.backends import Source
from extmem_storage.backends.lmdb_environment import DATA_FILE, LmdbEnvironment
from extmem_storage.backends.mapped import ZarrDirectory
from extmem_storage.errors import without_credentials


class Location(NamedTuple):
    """An absolute path, a URL or a Zarr store. It pickles, so another process can open it."""

    where: Any
    options: Mapping[str, Any]

    def source(self) -> Source:
        """A fresh look at what is there."""
        if isinstance(self.where, str) and not _is_url(self.where):
            return local_source(self.where)
        from extmem_storage.backends import remote, transports

        if not isinstance(self.where, str):
            return remote.RemoteGroup(transports.ZarrStore(self.where, self.options))
        scheme = self.where.partition(":")[0].lower()
        if scheme not in ("http", "https", "s3"):
            raise UsageError(
                f"{without_credentials(self.where)}: give a path, an http, https or s3 URL, "
                "or in Python a Zarr store"
            )
        require("botocore" if scheme == "s3" else "requests", "remote")
        transport = transports.S3 if scheme == "s3" else transports.Http
        try:
            return remote.RemoteGroup(transport(self.where, self.options))
        except ValueError:
            raise UsageError(f"{without_credentials(self.where)}: the URL is malformed") from None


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


def local_source(directory: str) -> Source:
    """While one backend replaces the other, both are there, and the Zarr manifest decides."""
    source = ZarrDirectory(directory)
    if source.manifest is None and os.path.isfile(os.path.join(directory, DATA_FILE)):
        return LmdbEnvironment(directory)
    return source


def _is_url(name: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+]+://", name) is not None
