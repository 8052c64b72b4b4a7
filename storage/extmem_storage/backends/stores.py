"""Parts of objects through other libraries' stores: Zarr's, fsspec's, and a user's `Backend`.

A library's own message may hold a URL with its credentials, so none is ever passed on.
"""

import os
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from extmem_storage.backends import replies
from extmem_storage.backends.link import Absent, Denied, Transient
from extmem_storage.backends.protocol import Backend
from extmem_storage.errors import StorageError, without_credentials

# fsspec hands one file system to all who name it, so its lock cannot belong to one index.
_turns: dict[tuple[int, type], threading.Lock] = {}


class ZarrStore:
    """Options: `timeout`. It implements `Transport`."""

    def __init__(self, store: Any, options: Mapping[str, Any]) -> None:
        self.name, self._store = f"<{type(store).__name__}>", store
        self._timeout = replies.timeout_of(options)
        replies.warn_of_unused(self.name, options, ["timeout"])
        if not getattr(store, "_is_open", True):
            self._open()

    def get(self, key: str, span: range | None, size: int) -> bytes:
        from zarr.abc.store import RangeByteRequest
        from zarr.core.buffer import default_buffer_prototype
        from zarr.core.sync import sync

        part = RangeByteRequest(span.start, span.stop) if span else None
        try:
            found = sync(
                self._store.get(key, default_buffer_prototype(), part), timeout=self._timeout
            )
        except Exception as error:  # a store may raise anything
            raise _failure(f"{self.name}/{key}", error) from None
        if found is None:
            raise Absent
        return bytes(found.to_bytes())

    def _open(self) -> None:
        """Zarr's own functions open a store that they are given, and some stores rely on that."""
        from zarr.core.sync import sync

        if getattr(self._store, "_zmode", "r") in ("w", "x"):
            raise StorageError(f"{self.name}: opening it would erase it; give it mode='r'")
        try:
            sync(self._store._ensure_open(), timeout=self._timeout)
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise StorageError(f"{self.name}: it cannot be opened: {cause}") from None


class FileSystem:
    """Any other URL, such as `gs://` or `az://`. It implements `Transport`.

    The options are those of the fsspec file system that the URL names.
    """

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name, self._url, self._options = without_credentials(url).rstrip("/"), url, options
        self._opened = {os.getpid(): self._open()}  # fsspec's file systems do not survive a fork

    def get(self, key: str, span: range | None, size: int) -> bytes:
        system, path, turn = self._opened.get(os.getpid()) or self._opened.setdefault(
            os.getpid(), self._open()
        )
        part = {"start": span.start, "end": span.stop} if span else {}
        try:
            with turn:
                return bytes(system.cat_file(f"{path.rstrip('/')}/{key}", **part))
        except FileNotFoundError:
            raise Absent from None
        except Exception as error:  # a file system may raise anything
            raise _failure(f"{self.name}/{key}", error) from None

    def _open(self) -> tuple[Any, str, AbstractContextManager[Any]]:
        from fsspec.core import url_to_fs
        from fsspec.implementations.cached import CachingFileSystem

        try:
            system, path = url_to_fs(self._url, **self._options)
        except ImportError as error:  # fsspec's own words name the package to install
            raise StorageError(f"{self.name}: {error}") from None
        except Exception as error:
            raise StorageError(
                f"{self.name}: it cannot be opened ({type(error).__name__}); "
                "check the URL, the credentials and storage_options"
            ) from None
        # An archive's readers share one position in its file, and a cache is read while it fills.
        if getattr(system, "async_impl", False) and not isinstance(system, CachingFileSystem):
            return system, path, nullcontext()
        return system, path, _turns.setdefault((os.getpid(), type(system)), threading.Lock())


class OwnBackend:
    """A user's `Backend`. It implements `Transport`."""

    def __init__(self, backend: Backend, options: Mapping[str, Any]) -> None:
        self.name, self._backend = f"<{type(backend).__name__}>", backend
        replies.warn_of_unused(self.name, options, [])

    def get(self, key: str, span: range | None, size: int) -> bytes:
        try:
            return bytes(
                self._backend.read_file(key, *((span.start, span.stop) if span else (0, None)))
            )
        except FileNotFoundError:
            raise Absent from None
        except OSError as error:
            raise _failure(f"{self.name}/{key}", error) from None


def _failure(name: str, error: Exception) -> Exception:
    if isinstance(error, PermissionError):
        return Denied(
            f"{name}: access is denied; check the credentials, and that the file is there"
        )
    return Transient(f"the store raised {type(error).__name__}")
