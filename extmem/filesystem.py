"""An fsspec file system over an index or a store, in which keys are paths and values are files.

As in a bucket, a directory is there for as long as some key starts with its name and a slash.
"""

import errno
import io
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import takewhile
from typing import Any

from fsspec import AbstractFileSystem
from fsspec.spec import AbstractBufferedFile
from fsspec.transaction import Transaction

from extmem import api
from extmem.errors import DocumentNotFoundError, NotAnIndexError, UsageError
from extmem.format.directory_of_indexes import indexes_in
from extmem.format.name_range import Listed, NameRange
from extmem.index import Index
from extmem.searchable import DEFAULT_CACHE
from extmem.snapshot.fragments import size_of
from extmem.snapshot.names import sorted_names
from extmem.snapshot.snapshot import Snapshot
from extmem.snapshot.texts import Texts
from extmem.store import Store
from extmem_storage.backends.locations import is_local, place_of
from extmem_storage.scheduler import in_parts

Entry = dict[str, Any]
_BLOCK_BYTES = 64 << 10
_SIZED_AT_ONCE = 1 << 14
_AFTER_A_SLASH = chr(ord("/") + 1)


class _NewFile(io.BytesIO):
    """It is stored when it is closed, unless its `with` block has raised."""

    def __init__(self, system: "ExtmemFileSystem", path: str, mode: str, start: bytes) -> None:
        super().__init__()
        self.fs, self.path, self._mode = system, path, mode
        self.write(start)

    def close(self) -> None:
        if not self.closed:
            value = self.getvalue()
            self.discard()
            self.fs.pipe_file(self.path, value, "create" if "x" in self._mode else "overwrite")

    commit = close  # which, like `discard`, a transaction calls as it ends

    def discard(self) -> None:
        super().close()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close() if error is None else self.discard()


class _StoredFile(AbstractBufferedFile):  # type: ignore[misc]
    """It keeps the value that the key had when it was opened."""

    def __init__(self, system: "ExtmemFileSystem", path: str, **options: Any) -> None:
        self._snapshot = snapshot = system._latest().located()
        try:
            self._fragments = snapshot.pager.run(snapshot.fragments(path))
        except DocumentNotFoundError:
            raise _error(errno.ENOENT, path) from None
        super().__init__(system, path, "rb", size=size_of(self._fragments), **options)

    def _fetch_range(self, start: int, end: int) -> bytes:
        return self._snapshot.pager.run(self._snapshot.read(self._fragments, start, end))


class _StoreTransaction(Transaction):  # type: ignore[misc]
    def __init__(self, fs: "ExtmemFileSystem", **options: Any) -> None:
        super().__init__(fs, **options)
        self._held = ExitStack()

    def start(self) -> None:
        self._held.enter_context(self.fs._writing())
        super().start()

    def complete(self, commit: bool = True) -> None:
        with self._held:
            super().complete(commit)
            if not commit:
                undone = UsageError("the transaction was discarded")
                self._held.__exit__(type(undone), undone, None)


class ExtmemFileSystem(AbstractFileSystem):  # type: ignore[misc]
    """What `fsspec.filesystem("extmem", path=...)` gives. `extmem://KEY::PATH` names one file.

    `path` is whatever `extmem.open` takes, or an open `Index` or `Store`. A chained URL gives it as
    `fo` and `target_protocol`. `target_options` are its `storage_options`.
    """

    protocol, transaction_type = "extmem", _StoreTransaction
    cachable = False  # or else fsspec would keep each one's cache and files for ever

    def __init__(
        self,
        path: Any = None,
        *,
        cache: int | str = DEFAULT_CACHE,
        fo: str | None = None,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if (path is None) == (fo is None):
            raise UsageError("name the index once: as in extmem://KEY::PATH, or with path=")
        if fo is not None and target_protocol not in (None, "file", "local") and "://" not in fo:
            fo = f"{target_protocol}://{fo}"
        given = fo if path is None else path
        self._given = given if isinstance(given, Index | Store) else None
        self._place: Any = None if self._given is not None else _place_of(given)
        self._cache, self._options = cache, target_options
        self._reader: Index | Store | None = self._given
        self._thread = threading.local()

    def start_transaction(self) -> Transaction:
        (transaction := super().start_transaction()).start()
        return transaction

    # Reading

    def info(self, path: str, **_: Any) -> Entry:
        path, snapshot = self._strip_protocol(path), self._latest()
        if path and (fragments := snapshot.pager.run(snapshot.find(path))):
            return {"name": path, "size": size_of(fragments), "type": "file"}
        if not path or any(sorted_names(snapshot, NameRange(f"{path}/"))):
            return {"name": path, "size": 0, "type": "directory"}
        raise _error(errno.ENOENT, path)

    def exists(self, path: str, **_: Any) -> bool:
        """fsspec's own would take a damaged index for one that lacks the key."""
        return self._type_of(path) is not None

    def isfile(self, path: str) -> bool:
        return self._type_of(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._type_of(path) == "directory"

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        path, snapshot = self._strip_protocol(path), self._latest()
        files, directories = _children(snapshot, path and f"{path}/")
        entries = [{"name": name, "size": 0, "type": "directory"} for name in directories]
        for part in in_parts(files, _SIZED_AT_ONCE):
            sizes = Texts(snapshot, [n for _, n in part]).sizes
            pairs = zip(part, sizes, strict=True)
            entries += ({"name": name, "size": size, "type": "file"} for (name, _), size in pairs)
        if not entries and (own := self.info(path))["type"] == "file":
            entries = [own]
        return entries if detail else sorted({entry["name"] for entry in entries})

    def _open(
        self, path: str, mode: str = "rb", block_size: int | None = None, **options: Any
    ) -> "_StoredFile | _NewFile":
        if mode == "rb":
            known = {
                name: options[name] for name in options.keys() & {"cache_type", "cache_options"}
            }
            return _StoredFile(self, path, block_size=block_size or _BLOCK_BYTES, **known)
        if mode not in ("wb", "ab", "xb", "w+b"):
            raise UsageError(f"{path}: the mode is r, w, a or x, and not {mode!r}")
        self._check_is_writable()
        if mode == "xb" and self.isfile(path):
            raise _error(errno.EEXIST, path)
        return _NewFile(
            self, path, mode, self.cat_file(path) if mode == "ab" and self.isfile(path) else b""
        )

    # Writing

    def pipe_file(self, path: str, value: bytes, mode: str = "overwrite", **_: Any) -> None:
        if not (path := self._strip_protocol(path)):
            raise _error(errno.EISDIR, path)
        with self._writing() as store:
            if mode == "create" and path in store:
                raise _error(errno.EEXIST, path)
            store[path] = value

    def cp_file(self, path1: str, path2: str, **_: Any) -> None:
        with self._writing() as store:
            if self.info(path1 := self._strip_protocol(path1))["type"] == "file":
                store.put(self._strip_protocol(path2), store[path1], store.document(path1).metadata)

    def rm_file(self, path: str) -> None:
        with self._writing() as store:
            if (path := self._strip_protocol(path)) in store:
                del store[path]
            elif self.isdir(path):
                raise _error(errno.EISDIR, path)
            else:
                raise _error(errno.ENOENT, path)

    def rm(self, path: Any, recursive: bool = False, maxdepth: int | None = None) -> None:
        if not self.exists(""):  # a failed removal must not create a store
            raise _error(errno.ENOENT, str(path))
        with self._writing() as store:
            for found in self.expand_path(path, recursive, maxdepth):
                if not recursive or found in store:  # a directory goes with its last file
                    self.rm_file(found)

    def pipe(self, *arguments: Any, **options: Any) -> None:
        with self._writing():
            super().pipe(*arguments, **options)

    def put(self, *arguments: Any, **options: Any) -> None:
        with self._writing():
            super().put(*arguments, **options)

    def copy(self, *arguments: Any, **options: Any) -> None:
        with self._writing():
            super().copy(*arguments, **options)

    def mv(self, *arguments: Any, **options: Any) -> None:
        with self._writing():
            super().mv(*arguments, **options)

    # The index

    def _type_of(self, path: str) -> str | None:
        try:
            return str(self.info(path)["type"])
        except FileNotFoundError:
            return None

    def _latest(self) -> Snapshot:
        """A thread sees its own transaction. A remote index or a union stays as first read."""
        if (store := getattr(self._thread, "store", None)) is not None:
            return store._snapshot  # type: ignore[no-any-return]
        try:
            if self._reader is None and self._is_a_store:
                self._reader = Store(self._place, cache=self._cache, readonly=True)
            elif self._reader is None:
                self._reader = api.open(self._place, self._cache, storage_options=self._options)
            return self._reader._snapshot
        except NotAnIndexError as error:  # the first write makes a store there
            if isinstance(self._place, list) or (is_local(self._place) and not self._is_a_store):
                raise  # or else a missing member would look like a union without files
            raise FileNotFoundError(errno.ENOENT, str(error)) from None

    @property
    def _is_a_store(self) -> bool:
        return is_local(self._place) and not indexes_in(self._place)

    def _check_is_writable(self) -> None:
        if not isinstance(self._given, Store) and not self._is_a_store:
            raise PermissionError(errno.EROFS, "only a Store, or one local path, can be written")

    @contextmanager
    def _writing(self) -> Iterator[Store]:
        """A transaction. A store that is named by its path is locked only for as long as that."""
        self._check_is_writable()
        before = getattr(self._thread, "store", None)
        with ExitStack() as held:
            if (store := self._given if before is None else before) is None:
                store = held.enter_context(Store(self._place, cache=self._cache, shared=True))
            assert isinstance(store, Store)
            try:
                self._thread.store = store
                with store.transaction():
                    yield store
            finally:
                self._thread.store = before


def _place_of(given: Any) -> Any:
    return list(map(place_of, given)) if isinstance(given, list | tuple) else place_of(given)


def _children(snapshot: Snapshot, prefix: str) -> tuple[Listed, list[str]]:
    """The files and directories in one. It does not read the names within those directories."""
    files, directories, start = list[tuple[str, int]](), list[str](), prefix + "\0"
    while True:
        for batch in sorted_names(snapshot, NameRange(prefix, start)):
            # A slash that comes first is part of a name, as in an absolute path.
            own = list(takewhile(lambda entry: entry[0].find("/", len(prefix) + 1) < 0, batch))
            files += own
            if len(own) < len(batch):
                name = batch[len(own)][0]
                directories.append(name[: name.index("/", len(prefix) + 1)])
                start = directories[-1] + _AFTER_A_SLASH
                break
        else:
            return files, directories


def _error(number: int, path: str) -> OSError:
    return OSError(number, os.strerror(number), path)
